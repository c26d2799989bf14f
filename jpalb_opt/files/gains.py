"""Measured or ray-traced gains from CSV, NumPy or MATLAB files."""

import os
from pathlib import Path

import numpy as np

from jpalb_opt.files import arrays
from jpalb_opt.files.matrix import read_matrix
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import check_choice

UNITS = ("db", "loss-db", "linear")
_HINTS = {
    "db": "a gain in dB is negative; for a path loss the unit is loss-db",
    "loss-db": "a path loss in dB is positive; for a gain the unit is db",
    "linear": "a linear gain lies between 0 and 1 and is not divided by the noise",
}
_ROWS = ("users", "receivers")


def read_gains(path: str | os.PathLike[str], *, unit: str, axes: str, variable: str | None = None) -> Floats:
    """Gains as power ratios, shape (drops, users or receivers, APs), ready for Site.

    `unit` is "db", "loss-db" or "linear". `axes` names the file's axes in order, such as "users,aps",
    "aps,users,drops" or "receivers,aps". `variable` picks an array from a .npz or .mat file.
    No link at all is 0, or -inf dB.
    """
    path = Path(path)
    unit = check_choice("the gains' unit", str(unit).lower(), UNITS)
    names = [name.strip().lower() for name in str(axes).split(",")]
    order = ["rows" if name in _ROWS else name for name in names]
    if sorted(order) not in (["aps", "rows"], ["aps", "drops", "rows"]):
        raise ValueError(f"axes must list aps, users (or receivers) and perhaps drops, as in users,aps; got {axes!r}")
    if path.suffix.lower() in arrays.SUFFIXES:
        values = arrays.read_array(path, variable)
        if values.ndim == 2 and order[2:] == ["drops"]:  # MATLAB drops a last axis of length 1
            values = values[..., None]
    else:
        if variable is not None:
            raise ValueError(f"{path} is a table, so it has no variable {variable!r}")
        if "drops" in order[1:]:
            raise ValueError(f"{path}: in a table, drops is the first axis, as in drops,users,aps")
        values = read_matrix(path, rows_are_aps=order[-1] == "rows")
        if values.ndim == 3 and "drops" not in order:  # a column headed drop leaves no doubt
            names, order = ["drops", *names], ["drops", *order]
    if values.ndim != len(order):
        raise ValueError(f"{path} holds an array of shape {values.shape}, which does not fit the axes {axes}")

    with np.errstate(all="ignore"):
        gains = values if unit == "linear" else 10 ** (values / (10 if unit == "db" else -10))
    # 0 dB is refused too: exports use it for "no path", and it would pass for a perfect link.
    for place in np.argwhere(~((gains >= 0) & (gains < 1)))[:1]:
        where = ", ".join(f"{name[:-1]} {index + 1}" for name, index in zip(names, place, strict=True))
        value = values[tuple(place)]
        hint = "write 0 (linear) or an infinite loss for no link" if np.isnan(value) or value == 0 else _HINTS[unit]
        raise ValueError(f"{path}: the value for {where} (counting from 1) is {value:g}; {hint}")
    if unit != "linear" and np.abs(values).max() < 1:
        raise ValueError(f"{path}: every value is within 1 of 0 dB; are they linear gains?")
    if "drops" not in order:
        gains, order = gains[None], ["drops", *order]
    return gains.transpose([order.index(name) for name in ("drops", "rows", "aps")])
