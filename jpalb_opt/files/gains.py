"""Measured or ray-traced gains from CSV, Excel, NumPy or MATLAB files."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_opt.files import arrays, headings
from jpalb_opt.files.declaration import NoLink, Undeclared, parse_columns
from jpalb_opt.files.gain_columns import ROLES
from jpalb_opt.files.gain_scale import UNITS, Scale
from jpalb_opt.files.gain_table import Gains, Shape, needs_offset, read_table
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import check_choice, check_number

_ROWS = ("users", "receivers", "spots")
_ORDER = ("drops", "rows", "aps")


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
    declared: dict[str, Any] = {"variable": variable, "columns": columns, "no_link": no_link, "offset_db": offset_db}
    return read_named_gains(Path(path), unit=unit, axes=axes, max_rows=max_rows, max_aps=max_aps, **declared).values


def read_named_gains(
    path: Path,
    *,
    unit: str,
    axes: str,
    variable: str | None = None,
    columns: str | None = None,
    no_link: float | str | None = None,
    offset_db: float | None = None,
    max_rows: int | None = None,
    max_aps: int | None = None,
) -> Gains:
    """As `read_gains`, with the names that the file gives its users and APs."""
    unit = check_choice("the gains' unit", str(unit).lower(), UNITS)
    offset_db = None if offset_db is None else check_number("offset_db", offset_db, -300, 300)
    scale = Scale(unit, offset_db, NoLink.parse(no_link))
    names = [name.strip().lower() for name in str(axes).split(",")]
    order = ["rows" if name in _ROWS else name for name in names]
    if sorted(order) not in (["aps", "rows"], ["aps", "drops", "rows"]) or "rows" in names:
        raise ValueError(f"axes must list aps, users (or receivers) and perhaps drops, as in users,aps; got {axes!r}")
    shape = Shape(order, names[order.index("rows")], max_rows, max_aps)
    if path.suffix.lower() not in arrays.SUFFIXES:
        found = read_table(path, variable, parse_columns(columns, ROLES), scale, shape)
    elif columns is None:
        found = _read_array(path, variable, scale, shape, names)
    else:
        raise ValueError(f"{path} holds an array, which axes describes; columns are for CSV files and workbooks")

    def where(index: tuple[int, ...]) -> str:
        drop = f"drop {index[0] + 1}, " if len(found.values) > 1 else ""
        return f"{drop}{shape.rows[:-1]} {index[1] + 1}, ap {index[2] + 1} (counting from 1)"

    return replace(found, values=scale.checked(path, found.values, where))


def _read_array(path: Path, variable: str | None, scale: Scale, shape: Shape, axes: list[str]) -> Gains:
    array = arrays.read_array(path, variable, partial(shape.check_array, path))
    values, order = array.values, shape.order
    if values.dtype.kind == "c":
        raise ValueError(f"{path}: {array.name} is complex; give the mean of |h|² for one antenna, not the channel")
    if array.stacked and "drops" in order:
        values = np.moveaxis(values, 0, order.index("drops"))
    elif values.ndim == 2 and order[2:] == ["drops"]:  # MATLAB drops a last axis of length 1
        values = values[..., None]
    if values.ndim != len(order):
        reason = f"{path} holds an array of shape {values.shape}, which does not fit the axes {','.join(axes)}"
        plain = ",".join(axis for axis in axes if axis != "drops")
        fits = {2: [plain], 3: [f"drops,{plain}", f"{plain},drops"][: 1 if array.stacked else 2]}.get(values.ndim)
        raise Undeclared(reason, *({"axes": fit} for fit in fits)) if fits else ValueError(reason)
    if "drops" not in order:
        values, order = values[None], ["drops", *order]
    values = values.transpose([order.index(name) for name in _ORDER])
    shape.check(path, *values.shape[1:])
    if scale.offset_db is None and headings.is_power(array.name):
        raise needs_offset(path, array.name, scale.unit)
    if scale.no_link.words and not scale.no_link.missing:
        raise ValueError(f"{path} holds numbers, so its mark for no link must be a number or nan")
    with np.errstate(all="ignore"):
        return Gains(values.astype(np.float64, copy=False))
