"""Measured or ray-traced gains from CSV, Excel, NumPy or MATLAB files."""

import os
from pathlib import Path

import numpy as np

from jpalb_opt.files import arrays
from jpalb_opt.files.gain_format import GainFormat, Gains
from jpalb_opt.files.gain_table import read_table
from jpalb_opt.files.refusal import Refusal
from jpalb_opt.foundation.arrays import Floats


def read_gains(
    path: str | os.PathLike[str],
    *,
    unit: str,
    axes: str,
    variable: str | None = None,
    columns: str | None = None,
    no_link: float | str | None = None,
    offset_db: float | None = None,
    max_rows: int | None = None,
    max_aps: int | None = None,
) -> Floats:
    """Gains as power ratios, shape (drops, users or receivers, APs), ready for Site.

    `unit` is "db", "loss-db" or "linear". `axes` names the file's axes in order, such as "users,aps",
    "aps,users,drops", "receivers,aps" or "spots,aps". `variable` picks an array or a sheet.
    `columns` says what a table's columns hold: "user=rx,ap=tx,value=loss" for one link a row, in which case the
    order of `axes` does not matter, or "value=north,south" for a matrix. `no_link` is the mark for no link, such as
    100, "nan" or "empty"; a gain of 0, or -inf dB, always is one. `offset_db` is added to every gain in dB.
    A file with over `max_rows` users in a drop, or over `max_aps` APs, is refused as soon as that shows.
    """
    stated = GainFormat(unit, axes, columns, no_link, offset_db, max_rows, max_aps)
    return read_named_gains(Path(path), variable, stated).values


def read_named_gains(path: Path, variable: str | None, stated: GainFormat) -> Gains:
    """As `read_gains`, with the names that the file gives its users and APs."""
    return (_read_array if path.suffix.lower() in arrays.SUFFIXES else read_table)(path, variable, stated)


def _read_array(path: Path, variable: str | None, stated: GainFormat) -> Gains:
    if stated.columns:
        raise ValueError(f"{path} holds an array, which axes describes; columns are for CSV files and workbooks")
    name, values, stacked = arrays.read_array(
        path, variable, [stated.limits.get(axis, (None, axis)) for axis in stated.order]
    )
    order = stated.order
    if values.dtype.kind == "c":
        raise ValueError(f"{path}: {name} is complex; give the mean of |h|² for one antenna, not the channel")
    if stacked and "drops" in order:
        values = np.moveaxis(values, 0, order.index("drops"))
    elif values.ndim == 2 and order[2:] == ["drops"]:  # MATLAB drops a last axis of length 1
        values = values[..., None]
    if values.ndim != len(order):
        reason = f"{path} holds an array of shape {values.shape}, which does not fit the axes {','.join(stated.axes)}"
        raise Refusal(f"{reason}. They are aps, {stated.rows} and perhaps drops, in the array's order", axes="AXES")
    if "drops" not in order:
        values, order = values[None], ["drops", *order]
    values = values.transpose([order.index(name) for name in ("drops", "rows", "aps")])
    stated.check_sizes(path, rows=values.shape[1], aps=values.shape[2])
    stated.check_name(path, name)
    if stated.no_link.words and not stated.no_link.missing:
        raise ValueError(f"{path} holds numbers, so its mark for no link must be a number or nan")
    with np.errstate(all="ignore"):
        return Gains(stated.ratios(path, values.astype(np.float64, copy=False)))
