"""Positions in metres from CSV, Excel, NumPy or MATLAB files."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_opt.files import arrays, projection, refusal
from jpalb_opt.files.declaration import Columns, find_columns, parse_columns
from jpalb_opt.files.position_table import FORM, ROLES, Coordinates, axis_columns, read_table
from jpalb_opt.files.refusal import Refusal
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import check_choice

_METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
UNITS = (*_METRES, "deg")
MAX_EXTENT_M = 1e6


def read_positions(
    path: str | os.PathLike[str],
    *,
    unit: str | None = None,
    columns: str | None = None,
    variable: str | None = None,
    origin: projection.Origin | None = None,
    max_rows: int | None = None,
) -> Floats:
    """Positions in metres, in the file's order; shape (N, 2 or 3), or (drops, N, 2 or 3) if it has drops.

    A table has the columns x and y, or lon and lat, and perhaps z and drop; `columns` names them where the headings do
    not, as in "x=east,y=north". `variable` picks a sheet, or an array: one position a row, or complex as x + jy.
    `unit` is "m", "km", "ft" or "deg"; by default that of the headings, or else metres. Degrees become metres east and
    north of `origin`, a longitude and a latitude, or without it UTM coordinates. `read_site` gives several files one
    projection. A file with over `max_rows` positions in a drop is refused as soon as that shows.
    """
    found = read_coordinates(Path(path), variable, unit, columns, max_rows)
    if found.unit != "deg":
        return found.points
    return projected(Path(path), found.points, projection.plane(found.points, origin))


def read_coordinates(
    path: Path, variable: str | None, unit: str | None, columns: str | None, max_rows: int | None
) -> Coordinates:
    """The file's points in metres or, if their `unit` is "deg", as longitude and latitude with heights in metres."""
    declared = parse_columns(columns, ROLES)
    unit = None if unit is None else check_choice("the positions' unit", str(unit).lower(), UNITS)
    reader = _read_array if path.suffix.lower() in arrays.SUFFIXES else read_table
    found = reader(path, variable, declared, max_rows)
    if unit and found.unit and unit != found.unit and (found.unit == "deg" or not declared):
        raise ValueError(f"{path}: the columns say that the unit is {found.unit}, but {unit} is declared")
    unit = unit or found.unit
    ground = found.points[..., :2].reshape(-1, 2)
    if np.abs(found.points).max() > 1e8:
        raise ValueError(f"{path} holds {np.abs(found.points).max():g}, which is no position")
    if unit is None and 0 < extent(ground).max() < 1:
        raise Refusal(f"{path}: every position lies within a metre of the others, if these are metres", unit="UNIT")
    if unit == "deg" and (np.abs(ground[:, 0]).max() > 360 or np.abs(ground[:, 1]).max() > 90):
        raise ValueError(f"{path}: the positions are not degrees of longitude and latitude, in that order")
    scale = _METRES.get(unit or "m", 1.0)
    points = found.points * [scale, scale, _METRES.get(found.height_unit or "", scale)][: found.points.shape[-1]]
    if unit == "km" and not found.height_unit and points[..., 2:].max(initial=0) >= 1000:
        raise ValueError(f"{path}: the heights may be metres or kilometres; head them z_m or z_km")
    if unit != "deg":
        _check_extent(path, points)
    return replace(found, points=points, unit=unit or "m")


def projected(path: Path, degrees: Floats, plane: dict[str, Any]) -> Floats:
    """A file's longitudes and latitudes in metres."""
    points = projection.project(degrees, plane)
    _check_extent(path, points)
    if plane["proj"] != "utm" and np.abs(points).max() > MAX_EXTENT_M:
        raise ValueError(f"{path}: the positions lie far from the origin, which is a longitude and then a latitude")
    return points


def extent(points: Floats) -> Floats:
    """How far the points spread in x and in y."""
    spread: Floats = np.ptp(points[..., :2].reshape(-1, 2), axis=0)
    return spread


def _check_extent(path: Path, points: Floats) -> None:
    if not np.isfinite(points).all() or extent(points).max() > MAX_EXTENT_M:
        limit = f"{MAX_EXTENT_M / 1000:g} km"
        raise ValueError(f"{path}: the positions spread over more than {limit}; check the unit, and for rows of 0, 0")


def _read_array(path: Path, variable: str | None, declared: Columns, max_rows: int | None) -> Coordinates:
    name, values, stacked = arrays.read_array(path, variable)
    along = check_choice("points", declared["points"][0].lower(), ("rows", "columns")) if "points" in declared else None
    start = f"{path}: {name} has shape {values.shape}"
    if values.dtype.kind == "c":
        if stacked and values[0].size in values.shape[1:]:
            values = values.reshape(len(values), -1)
        elif values.size in (1, *values.shape):
            values = values.ravel()
        elif along is None or values.ndim > 2:
            reason = f"{start}; one axis of a complex matrix must be the points, and the other the drops"
            raise Refusal(reason, columns="points=rows or points=columns")
        elif along == "rows":
            values = values.T
        values = np.stack([values.real, values.imag], axis=-1)
    else:
        values = np.atleast_2d(values)
        values = values.swapaxes(-1, -2) if along == "columns" else values
    if declared.keys() & {"drop", "header"}:
        raise ValueError(f"{start}; an array has no header, and no column of drops")
    if roles := find_columns(path, declared, [], values.shape[-1]):
        values = values[..., axis_columns(path, {role: found[0] for role, found in roles.items()})]
    if values.ndim > 3 or values.shape[-1] not in (2, 3):
        raise Refusal(f"{start}, but a position is a row of two or three numbers", columns=f"points=columns or {FORM}")
    refusal.check_size(path, values.shape[-2], max_rows, "positions in a drop")
    if not np.isfinite(values).all():
        raise ValueError(f"{path}: {name} holds {values[~np.isfinite(values)][0]}, which is no position")
    return Coordinates(values.astype(np.float64), unit="deg" if "lon" in declared else None)
