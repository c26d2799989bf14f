"""Tables of numbers in CSV, as people and spreadsheets save them."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from jpalb_opt.files.text import read_text
from jpalb_opt.foundation.arrays import Floats

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|[+-]?(inf|infinity|nan)", re.I | re.A)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# What programs write in place of a missing number. Such a cell is never taken for a name.
_MISSING = re.compile(r"n/?a|null|none|[-?]+|#[a-z/0]+[!?]?", re.I)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|avg)\W*", re.I)
_LABEL = re.compile(r"|(\w+_)?(id|name|label|index|no|number)|notes?|comment|site|(user|ue|ap|receiver|rx)s?")
_DECLARED = re.compile(r'"?sep=(.)"?', re.I)


@dataclass(frozen=True)
class Row:
    """The cells of one line, trimmed, without the empty ones at its end."""

    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    """Whether a cell is a number, or stands for a missing one."""
    return bool(_NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell))


def is_label(name: str) -> bool:
    """Whether a `column_name` heads names or numbers that only label the rows."""
    return bool(_LABEL.fullmatch(name))


def is_text(rows: list[Row], column: int) -> bool:
    """Whether a column holds words and nothing else. A word starts with a letter, which no mistyped number does."""
    cells = [cell for row in rows for cell in row.cells[column : column + 1] if cell]
    return bool(cells) and all(re.match(r"[^\W\d_]|#\d", cell) and not is_number(cell) for cell in cells)


def column_name(cell: str) -> str:
    """A heading in lower case, with one underscore for each run of other characters: "X (m)" is x_m."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


class Table:
    """The rows of a CSV file. Blank lines and lines that start with # are left out."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = read_text(path).replace("\u2212", "-")
        filled = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t\xa0,;|"')]
        lines = [(number, line) for number, line in filled if not _is_comment(line)]
        declared = _DECLARED.fullmatch(lines[0][1].strip(" ")) if lines else None
        lines = lines[bool(declared) :]
        if not lines:
            raise ValueError(f"{path} holds no data")
        self._delimiter = declared[1] if declared else _delimiter([text for _, text in lines])
        rows = [Row(number, self._cells(number, text)) for number, text in lines]
        self.rows = [row for row in rows if row.cells]
        if not self.rows:
            raise ValueError(f"{path} holds no data")
        self._adopt_comment([entry for entry in filled if entry[0] < self.rows[0].line and _is_comment(entry[1])])
        margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in self.rows)
        self._margin = margin
        self.rows = [Row(row.line, row.cells[margin:]) for row in self.rows]

    def _adopt_comment(self, comments: list[tuple[int, str]]) -> None:
        """Take a comment just above the numbers for their header, as numpy.savetxt writes it."""
        if comments and any(map(is_number, self.rows[0].cells)):
            number, line = comments[-1]
            cells = self._cells(number, line.replace('"', "").lstrip("# "))
            named = any(
                is_label(name) or name in ("drop", "x", "x_m") for name in filter(None, map(column_name, cells))
            )
            if named and len(cells) == len(self.rows[0].cells):
                self.rows.insert(0, Row(number, cells))

    def error(self, row: Row, column: int | None, message: str) -> ValueError:
        """An error that names the place."""
        place = "" if column is None else f", column {column + self._margin + 1}"
        return ValueError(f"{self.path}, line {row.line}{place}: {message}")

    def numbers(self, rows: list[Row], columns: list[int], *, infinite: bool = False) -> Floats:
        """These cells as an array. Each must be a finite number, and all must use one decimal mark."""
        values = np.empty((len(rows), len(columns)))
        marked: dict[str, list[tuple[Row, int, str]]] = {".": [], ",": []}
        for i, row in enumerate(rows):
            if any(map(_SUMMARY.fullmatch, row.cells)):
                raise self.error(row, None, "this row looks like a total or a mean, not data; remove or rename it")
            for j, column in enumerate(columns):
                cell = row.cells[column] if column < len(row.cells) else ""
                if not _NUMBER.fullmatch(cell):
                    raise self.error(row, column, f"{cell[:40]!r} is not a number" if cell else "the value is missing")
                values[i, j] = value = float(cell.replace(",", "."))
                if not (np.isfinite(value) or (infinite and np.isinf(value))):
                    raise self.error(row, column, f"{cell!r} is not a finite number")
                for mark in marked.keys() & set(cell):
                    marked[mark].append((row, column, cell))
        self._check_marks(marked)
        return values

    def by_drop(self, rows: list[Row], column: int, values: Floats, labels: list[int]) -> Floats:
        """Group the rows of `values` by the number in a column, in order of first appearance."""
        drops = self.numbers(rows, [column])[:, 0]
        groups = [np.flatnonzero(drops == drop) for drop in dict.fromkeys(drops)]
        names = [[[rows[i].cells[label : label + 1] for i in group] for label in labels] for group in groups]
        for group, own in zip(groups, names, strict=True):
            which = f"drop {drops[group[0]]:g}"
            if len(group) != len(groups[0]):
                raise self.error(
                    rows[group[0]], None, f"{which} has {len(group)} rows, but the first has {len(groups[0])}"
                )
            if any(a != b and sorted(a) == sorted(b) for a, b in zip(own, names[0], strict=True)):
                raise self.error(
                    rows[group[0]], None, f"{which} lists its rows in another order than the first; sort them"
                )
        return values[np.array(groups)]

    def _check_marks(self, marked: dict[str, list[tuple[Row, int, str]]]) -> None:
        if all(marked.values()):
            row, column, cell = min(marked.values(), key=len)[0]
            raise self.error(row, column, f"{cell!r} has another decimal mark than the rest; use one, and no grouping")
        # A point in a comma-separated file is a decimal point. Elsewhere 1.234 or 1,234 may be 1234.
        for mark, cells in marked.items():
            plain = mark == "." and self._delimiter != ";"
            if cells and not plain and all(_GROUPED.fullmatch(cell) for _, _, cell in cells):
                row, column, cell = cells[0]
                raise self.error(
                    row,
                    column,
                    f"{cell!r} may hold a thousands separator; write {cell}0 or {cell.replace(mark, '')}",
                )

    def _cells(self, number: int, text: str) -> list[str]:
        if self._delimiter == " ":
            text = text.strip()
        if re.search(r'(^|[,;\t|])\s*"[^"]*$', text) and text.count('"') % 2:
            raise ValueError(f"{self.path}, line {number}: a quoted cell runs past the end of the line")
        try:
            cells = next(csv.reader([text], delimiter=self._delimiter, skipinitialspace=True))
        except (csv.Error, ValueError) as error:
            raise ValueError(f"{self.path}, line {number}: {error}") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells


def _is_comment(text: str) -> bool:
    """Whether a line starts with #, other than in a spreadsheet's error value, a label like #1, or a lone heading."""
    start = text.lstrip(' "')
    return start.startswith("#") and not re.match(r'#(\d|N/A|[A-Z/0]+[!?]|#*"?[,;\t|])', start)


def _delimiter(lines: list[str]) -> str:
    """The first of semicolon, tab and bar that most data lines hold; else a comma, or else spaces."""
    data = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines[len(lines) // 2 :]]
    for mark in ";\t|":
        if 2 * sum(mark in line for line in data) > len(data):
            return mark
    spaced = any(re.search(r"\d +[+-]?[\d.]", line) and all(map(is_number, line.split())) for line in data)
    return " " if spaced or not any("," in line for line in data) else ","
