"""Positions from CSV."""

import os
from pathlib import Path

from jpalb_opt.files.table import Table, column_name, is_label, is_number, is_text
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import suggestion

_COLUMNS = {"x": "x", "y": "y", "z": "z", "height": "z", "drop": "drop"}
_COLUMNS |= {f"{name}_m": axis for name, axis in _COLUMNS.items() if axis != "drop"}


def read_positions(path: str | os.PathLike[str]) -> Floats:
    """Positions in metres from a CSV file with the columns x_m, y_m and optionally z_m; shape (N, 2 or 3).

    With a column `drop`, the shape is (drops, N, 2 or 3). Rows keep the file's order. Columns of words, or
    headed id, name or note, are ignored; any other column is an error, since it may be a misspelt one.
    """
    table = Table(Path(path))
    start, columns = _header(table)
    header, rows = table.rows[start], table.rows[start + 1 :]
    if not rows:
        raise table.error(header, None, "no positions follow the header")
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise table.error(row, None, f"{len(row.cells)} values, but the header has {len(header.cells)} columns")
    points = table.numbers(rows, [columns[axis] for axis in "xyz" if axis in columns])
    others = [column for column in range(len(header.cells)) if column not in columns.values()]
    return points if "drop" not in columns else table.by_drop(rows, columns["drop"], points, others)


def _header(table: Table) -> tuple[int, dict[str, int]]:
    """The header's place among the rows, and the column of each axis."""
    for start, row in enumerate(table.rows):
        names = [column_name(cell) for cell in row.cells]
        if len(names) > 1 and any(name in _COLUMNS for name in names):
            return start, _columns(table, start, names)
        if sum(map(is_number, row.cells)) > 1:
            break
    found = ", ".join(table.rows[max(start - 1, 0)].cells)[:60]
    raise table.error(row, None, f"expected a header with x_m and y_m (metres) above the data, found {found!r}")


def _columns(table: Table, start: int, names: list[str]) -> dict[str, int]:
    row, *below = table.rows[start:]
    columns: dict[str, int] = {}
    for column, name in enumerate(names):
        if name in _COLUMNS:
            if columns.setdefault(_COLUMNS[name], column) != column:
                raise table.error(row, column, f"{row.cells[column]!r} repeats an earlier column")
        elif not is_label(name) and not is_text(below, column):
            hint = suggestion(name, _COLUMNS) or "; the columns are x_m, y_m, z_m, drop, id, name and note"
            raise table.error(row, column, f"unknown column {row.cells[column]!r}{hint}")
    for axis in sorted({"x", "y"} - columns.keys()):
        raise table.error(row, None, f"the header has no column {axis}_m")
    return columns
