"""A matrix of gains from CSV, with or without headings."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from jpalb_opt.files.table import Row, Table, column_name, is_label, is_number, is_text
from jpalb_opt.foundation.arrays import Floats

_APS, _OTHERS = ("ap", "aps"), ("user", "users", "ue", "u", "receiver", "receivers", "rx")
_DROP = ("drop", "drop_id", "drop_no", "drop_index")
_NO_GAINS = re.compile(r"([xyz]|height|distance)(_m)?|lat\w*|lon\w*|mean|average|sum|total|min|max|best|time\w*")


def read_matrix(path: Path, rows_are_aps: bool) -> Floats:
    """The matrix, or a stack of them if a column is headed `drop`.

    Lines of text above the numbers are a title and a header. Columns of labels and remarks are left out.
    Whatever might be either a label or a gain is refused, as are labels that contradict `rows_are_aps`.
    """
    table = Table(path)
    header, rows = _header_and_rows(table)
    width = len(rows[0].cells)
    headings = [column_name(cell) for cell in header.cells] if header else None
    labels = [column for column in range(width) if _holds_labels(rows, column, headings[column] if headings else None)]
    columns = [column for column in range(width) if column not in labels] or [width - 1]
    values = table.numbers(rows, columns, infinite=True)
    if _counts(values[0]):
        raise table.error(rows[0], None, "this row counts 0, 1, 2 or 1, 2, 3; if it is a header, use names such as ap1")
    if _counts(values[:, 0]):
        raise table.error(rows[0], columns[0], "this column counts the rows; head it id, or remove it")
    if header and headings:
        _check_headings(table, header, headings, columns)
    names = [[row.cells[column] for row in rows] for column in labels if not headings or headings[column] not in _DROP]
    if any(map(_shuffled, [*names, [headings[column] for column in columns] if headings else []])):
        raise table.error(header or rows[0], None, "the numbered rows or columns are out of order; sort them")
    row_words = [word for column in labels for word in (rows[0].cells[column], headings[column] if headings else "")]
    _check_axes(table, header or rows[0], row_words, [headings[columns[0]]] if headings else [], rows_are_aps)
    drop = next((column for column in labels if headings and headings[column] in _DROP), None)
    return values if drop is None else table.by_drop(rows, drop, values, [c for c in labels if c != drop])


def _header_and_rows(table: Table) -> tuple[Row | None, list[Row]]:
    """The header, if one has a cell for each column, and the rows of data, all of one width."""
    start = next((i for i in range(len(table.rows)) if _is_data(*table.rows[i : i + 2])), None)
    if start is None:
        raise ValueError(f"{table.path} holds no numbers")
    above, rows = table.rows[:start], table.rows[start:]
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    for row in rows:
        if len(row.cells) != width:
            raise table.error(row, None, f"{len(row.cells)} values, but other rows have {width}")
    if not above:
        return None, rows
    last, labelled = above[-1], is_text(rows, 0)
    if len(last.cells) == 1 and labelled and _word(last.cells[0]) == _word(rows[0].cells[0]):
        raise table.error(last, None, "this row has a label but no values")
    if len(last.cells) < width and any(len(row.cells) == width > 2 for row in above):
        raise table.error(last, None, "this row, below the header, has no values")
    if len(last.cells) == width - 1 and labelled:  # R writes no heading above its row names
        return Row(last.line, ["", *last.cells]), rows
    if len(last.cells) > max(1, width // 2) and len(last.cells) != width:
        raise table.error(last, None, f"the header has {len(last.cells)} columns, but rows have {width}")
    return last if len(last.cells) == width else None, rows


def _is_data(row: Row, below: Row | None = None) -> bool:
    """Whether a row holds values. Numbers after a corner such as `user`, or an empty one, name the columns."""
    numbers = [cell for cell in row.cells if is_number(cell)]
    if not numbers:  # cells such as "-80 dB" are bad data, not headings
        return sum(bool(re.match(r"[(+-]?\.?\d", cell)) for cell in row.cells) > 1
    corner = row.cells[0]
    if is_number(corner) or not all(cell.isdigit() for cell in numbers):
        return True
    if not corner:
        return not (_counts(np.array(numbers, dtype=float)) or (below and is_text([below], 0)))
    return not (is_label(column_name(corner)) or column_name(corner) in _DROP or re.search(r"[/\\]", corner))


def _holds_labels(rows: list[Row], column: int, heading: str | None) -> bool:
    if heading is not None and (heading in _DROP or (is_label(heading) and (heading or column == 0))):
        return True
    if heading is None:  # one word in every row, such as "blocked", is no label
        return column == 0 and is_text(rows, 0) and (len(rows) == 1 or len({row.cells[0] for row in rows}) > 1)
    return column in (0, len(rows[0].cells) - 1) and is_text(rows, column) and not re.search(r"\d", heading)


def _check_headings(table: Table, header: Row, headings: list[str], columns: list[int]) -> None:
    """Refuse a column of numbers whose heading is unlike those of gains."""
    numbered = sum(bool(re.search(r"\d", headings[column])) for column in columns) > 1
    for column in columns:
        if _NO_GAINS.fullmatch(headings[column]) or (numbered and not re.search(r"\d", headings[column])):
            message = f"column {header.cells[column]!r} does not look like gains; remove it, or number it like the rest"
            raise table.error(header, column, message)


def _check_axes(table: Table, place: Row, of_rows: list[str], of_columns: list[str], rows_are_aps: bool) -> None:
    """Refuse labels that name the other axis. A corner may name either axis, so labels themselves come first."""
    kinds = [_word(text) in _APS for text in of_rows if _word(text) in _APS + _OTHERS]
    if len(of_rows) > 2 and len(set(kinds)) > 1:
        raise table.error(place, None, "this lists one link a row; pivot it into a matrix of users and APs")
    said = [_word(text) not in _APS for text in of_columns if _word(text) in _APS + _OTHERS]
    said += [_word(text) in _APS for text in of_rows[::2] if _word(text) in _APS + _OTHERS]
    if said and rows_are_aps not in said:
        raise table.error(
            place, None, f"the labels say that APs are the {'rows' if said[0] else 'columns'}; check the axes"
        )


def _shuffled(names: list[str]) -> bool:
    """Whether names such as ap1, ap2, ap3 stand in another order, and so would not match other files."""
    numbers = [int(found[1]) for name in names if (found := re.fullmatch(r"\D*(\d{1,9})", name))]
    return len(numbers) == len(names) and numbers != sorted(numbers) and _counts(np.sort(numbers))


def _word(cell: str) -> str:
    """The letters that a label starts with."""
    return re.split(r"[\d_]", column_name(cell))[0]


def _counts(values: Floats) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))
