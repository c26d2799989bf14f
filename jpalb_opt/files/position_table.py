"""Coordinates from a table, in the file's own units."""

import difflib
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import numpy as np

from jpalb_opt.files import headings
from jpalb_opt.files.body import check_rows, read_body, row_names, rows_by_drop
from jpalb_opt.files.cells import Row, as_number, counts
from jpalb_opt.files.declaration import Columns, NoLink, Undeclared
from jpalb_opt.files.table import Table
from jpalb_opt.foundation.arrays import Floats

ROLES = ("x", "y", "z", "lon", "lat", "drop", "header", "points")
_AXES = {"x": "x", "easting": "x", "y": "y", "northing": "y", "z": "z", "height": "z"}
_AXES |= {"lon": "lon", "lng": "lon", "long": "lon", "longitude": "lon", "lat": "lat", "latitude": "lat"}
_UNITS = {"m": "m", "metres": "m", "meters": "m", "km": "km", "ft": "ft", "feet": "ft", "deg": "deg"}
_MAYBE_HEIGHTS = ("z", "h", "height", "alt", "altitude", "elevation")


@dataclass(frozen=True)
class Coordinates:
    """Points of shape (N, 2 or 3), perhaps by drop; the units that the file states; its names for the points."""

    points: Floats
    unit: str | None = None
    height_unit: str | None = None
    names: list[list[str]] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)


def read_table(path: Path, sheet: str | None, declared: Columns, max_rows: int | None) -> Coordinates:
    """The declared columns, or those whose headings say what they are."""
    if "points" in declared:
        raise ValueError(f"{path} is a table, with one position a row; points is for arrays")
    table = Table(path, sheet, declared, NoLink(), _is_header)
    roles = {role: found[0] for role, found in table.roles(declared).items()}
    drops = [column for column, name in enumerate(table.names) if headings.role(name) == "drop"]
    if drops and drops[0] not in roles.values():
        roles.setdefault("drop", drops[0])
    if not roles.keys() & {"x", "y", "lon", "lat"}:
        roles = _by_heading(table, roles) if table.header else _by_place(table, roles, "header" in declared)
    ground = [axis for axis in ("x", "y", "lon", "lat") if axis in roles]
    if ground not in (["x", "y"], ["lon", "lat"]):
        raise ValueError(f"{path}: columns must give x and y, or lon and lat")
    columns = [roles[axis] for axis in (*ground, "z") if axis in roles]
    units = [_UNITS.get(table.names[column].split("_")[-1]) if table.names else None for column in columns]
    if units[0] != units[1] and None not in units[:2]:
        raise ValueError(f"{path}: the headings give x and y different units")

    drop = roles.get("drop")
    others = [column for column in table.columns if column not in columns]
    labels = [c for c in others if c == drop or table.is_text(c) or (table.names and headings.is_label(table.names[c]))]
    body = read_body(
        table,
        columns,
        labels,
        lambda body: check_rows(path, body, drop, max_rows, "positions in a drop"),
        degrees="lon" in roles and "z" not in roles,
    )
    groups = np.arange(len(body.lines))[None] if drop is None else rows_by_drop(table, body, drop)
    return Coordinates(
        points=body.values if drop is None else body.values[groups],
        unit="deg" if "lon" in roles else units[0] or units[1],
        height_unit=units[2] if len(units) > 2 else None,
        names=row_names(table, body, groups),
        unused=[table.spell([column]) for column in others if column not in labels],
    )


def _axis(name: str) -> str | None:
    """The axis of a heading such as x, x_km or latitude_deg."""
    start, _, end = name.rpartition("_")
    return _AXES.get(start if end in _UNITS else name)


def _is_header(row: Row) -> bool:
    axes = {_axis(headings.column_name(cell)) for cell in row.cells}
    return len(axes - {None}) > 1


def _option(table: Table, roles: dict[str, int], start: str = "") -> dict[str, str]:
    return {"columns": start + ",".join(f"{role}={table.spell([column])}" for role, column in roles.items())}


def _numeric(table: Table, declared: dict[str, int]) -> list[int]:
    return [column for column in table.columns if column not in declared.values() and not table.is_text(column)]


def _by_place(table: Table, declared: dict[str, int], header_declared: bool) -> dict[str, int]:
    """Without a header, the columns of numbers are x, y and z, unless the first may be ids."""
    numeric, first = _numeric(table, declared), table.head[0]
    if len(numeric) < 2:
        raise ValueError(f"{table.path} has fewer than two columns of numbers, so no x and y")
    plain, shifted = (dict(zip("xyz", numeric[skip:], strict=False)) | declared for skip in (0, 1))
    if first.cells[0] == "0" and counts(first.cells) and not header_declared:
        reason = f"{table.place(first.line)} counts the columns, so it may be a header or a position"
        raise Undeclared(reason, *(_option(table, plain, f"header={line},") for line in (first.line, 0)))
    whole = all(as_number(cell).is_integer() for cell in table.cells(numeric[0]))
    if len(numeric) > (2 if whole else 3):
        reason = f"{table.path} has no header to say which columns are x and y"
        raise Undeclared(reason, _option(table, plain), _option(table, shifted))
    return plain


def _by_heading(table: Table, declared: dict[str, int]) -> dict[str, int]:
    """The columns whose headings name one pair of axes, and perhaps heights."""
    numeric = _numeric(table, declared)
    found = [(axis, c) for c, name in enumerate(table.names) if (axis := _axis(name)) and axis not in declared]
    roles = {axis: column for axis, column in reversed(found) if column not in declared.values()} | declared
    rest = {role: roles[role] for role in ("z", "drop") if role in roles}
    readings = [{a: roles[a], b: roles[b]} | rest for a, b in (("x", "y"), ("lon", "lat")) if {a, b} <= roles.keys()]
    if not readings:
        others = [c for c in numeric if c not in rest.values() and not headings.is_label(table.names[c])]
        reason = f"{table.path} has no columns x_m and y_m, nor lon and lat, among {table.spell(table.columns)}"
        if len(others) < 2:
            raise ValueError(reason)
        raise Undeclared(reason, _option(table, {"x": others[0], "y": others[1]} | rest))
    if len(readings) > 1:
        raise Undeclared(f"{table.path} has both x and y, and lon and lat", *(_option(table, r) for r in readings))
    roles = readings[0]
    for axis, column in found:
        if roles.get(axis, column) != column:
            reason = f"{table.path}: column {column + 1}, {table.names[column]}, repeats an earlier column"
            raise Undeclared(reason, _option(table, roles), _option(table, roles | {axis: column}))
    _refuse_leftovers(table, roles, [column for column in numeric if column not in roles.values()])
    return roles


def _counts_equal_runs(cells: list[str]) -> bool:
    """Whether the cells go 1, 1, 2, 2, ... as drops do. The head of a long table may end within a run."""
    runs = [(cell, len(list(run))) for cell, run in groupby(cells)]
    sizes = [size for _, size in runs]
    return counts([cell for cell, _ in runs]) and len(set(sizes[: max(2, len(sizes) - 1)])) == 1


def _refuse_leftovers(table: Table, roles: dict[str, int], unused: list[int]) -> None:
    """A column of numbers is left out only if it cannot be the heights or the drops."""
    users = [column for column, name in enumerate(table.names) if headings.role(name) == "user"]
    users_repeat = any(len(set(table.cells(column))) < len(table.head) for column in users)
    for column in unused:
        words = table.names[column].split("_")
        height = any(difflib.get_close_matches(word, _MAYBE_HEIGHTS, cutoff=0.8) for word in words)
        groups = column not in users and 1 < len(set(table.cells(column))) < len(table.head)
        even = _counts_equal_runs(table.cells(column)) and not headings.is_label(table.names[column])
        drop = (groups and (users_repeat or even)) or difflib.get_close_matches(words[0], ["drop"], cutoff=0.75)
        for role, meaning, likely in (("z", "height", height), ("drop", "drop", drop)):
            if likely and role not in roles:
                reason = f"{table.path}: column {column + 1}, {table.names[column]}, may or may not be the {meaning}"
                raise Undeclared(reason, _option(table, roles | {role: column}), _option(table, roles))
