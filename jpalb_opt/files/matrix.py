"""A matrix of gains from CSV, with or without headings."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from jpalb_opt._arrays import Floats
from jpalb_opt.files.positions import by_drop
from jpalb_opt.files.table import Row, Table, column_name, is_number, is_text

_LABELS = (
    "",
    "id",
    "name",
    "label",
    "index",
    "no",
    "user",
    "users",
    "ue",
    "ap",
    "aps",
    "receiver",
    "receivers",
    "rx",
)


def read_matrix(path: Path) -> Floats:
    """The matrix, or a stack of them if a column is headed `drop`.

    Lines of text above the numbers are a title and a header. A column of words is left out, and so is
    a leading one whose heading is empty or a label such as `user`.
    """
    table = Table(path)
    start = next((i for i, row in enumerate(table.rows) if _is_data(row)), None)
    if start is None:
        raise ValueError(f"{path} holds no numbers")
    rows = table.rows[start:]
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        if len(row.cells) != width:
            raise table.error(row, None, f"{len(row.cells)} values, but other rows have {width}")

    headings: list[str | None] = [None] * width
    header = table.rows[start - 1] if start else None
    if header and len(header.cells) == width:
        headings = [column_name(cell) for cell in header.cells]
    labelled = not any(is_number(row.cells[0]) or not row.cells[0] for row in rows)
    if header and len(header.cells) > max(1, width // 2) and len(header.cells) not in (width, width - labelled):
        raise table.error(header, None, f"the header has {len(header.cells)} columns, but rows have {width}")

    first = 0
    while first < width - 1 and (headings[first] in (*_LABELS, "drop") or is_text(rows, first)):
        first += 1
    columns = [column for column in range(first, width) if column == first or not is_text(rows, column)]
    values = table.numbers(rows, columns, infinite=True)
    if _counts(values[0]):
        raise table.error(rows[0], None, "this row counts 0, 1, 2 or 1, 2, 3; if it is a header, use names such as ap1")
    if _counts(values[:, 0]):
        raise table.error(rows[0], first, "this column counts the rows; head it id, or remove it")
    return by_drop(table, rows, headings.index("drop"), values) if "drop" in headings[:first] else values


def _is_data(row: Row) -> bool:
    """Whether a row holds a number. Numbers that only count columns, after a label, make a header."""
    numbers = [cell for cell in row.cells if is_number(cell)]
    if not numbers:  # cells such as "-80 dB" are bad data, not headings
        return sum(bool(re.match(r"[(+-]?\.?\d", cell)) for cell in row.cells) > 1
    labelled = column_name(row.cells[0]) in (*_LABELS, "drop") and not is_number(row.cells[0])
    counting = any(numbers == [str(n + first) for n in range(len(numbers))] for first in (0, 1))
    return not (labelled and counting)


def _counts(values: Floats) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
