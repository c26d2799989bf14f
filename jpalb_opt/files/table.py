"""A table from CSV or a workbook: its header, its columns, and its rows as a stream."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from jpalb_opt.files import delimited, workbook
from jpalb_opt.files.cells import Row, counts, is_number, is_word
from jpalb_opt.files.declaration import Columns, NoLink
from jpalb_opt.files.headings import column_name, is_label, stem
from jpalb_opt.foundation.settings import suggestion

_HEAD_CELLS = 20_000
_HEAD_ROWS = 12


class Table:
    """The layout is settled on `head`, the first rows of data, so that a refusal does not wait for a large file.

    `names` has each column's `column_name`, or is empty if there is no header. `columns` leaves out an empty margin.
    `is_header` may recognise the header; otherwise the declaration does, or it is the text just above the numbers.
    """

    def __init__(
        self,
        path: Path,
        sheet: str | None,
        declared: Columns,
        no_link: NoLink,
        is_header: Callable[[Row], bool] = lambda row: False,
    ) -> None:
        self.path, self.no_link = path, no_link
        if path.suffix.lower() in workbook.SUFFIXES:
            self.delimiter, rows = "", workbook.read_rows(path, sheet)
        elif sheet is None:
            self.delimiter, rows = delimited.read_rows(path)
        else:
            raise ValueError(f"{path} is a table, so it has no variable {sheet!r}")
        self._rest = (row for row in rows if row.cells)
        self.head = _take_head(self._rest)
        if not self.head:
            raise ValueError(f"{path} holds no data")
        self._margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in self.head)
        self.header, self.head = self._split(declared, is_header)
        if not self.head:
            raise ValueError(f"{path}: no values follow the header")
        self.width = len(self.header.cells) if self.header else _width(self.head)
        self.columns = range(self._margin, self.width)
        self.names = [column_name(cell) for cell in self.header.cells] if self.header else []

    def rows(self) -> Iterator[Row]:
        """Every row of data, once."""
        return chain(self.head, self._rest)

    def place(self, line: int, column: int | None = None) -> str:
        """The start of a message about that line or cell."""
        return f"{self.path}, line {line}" + ("" if column is None else f", column {column + 1}")

    def cells(self, column: int) -> list[str]:
        """A column of the head."""
        return [row.cell(column) for row in self.head]

    def is_text(self, column: int) -> bool:
        """Whether a column of the head holds words and nothing else."""
        return self._all_words(self.head, column)

    def find(self, items: Sequence[str]) -> list[int]:
        """The columns that a declaration means by these headings, numbers and ranges."""
        found: list[int] = []
        for item in items:
            ends = [self._find_one(end.strip()) for end in item.split("..", 1)]
            if ends[0] > ends[-1]:
                raise ValueError(f"{self.path}: the range of columns {item} runs backwards")
            found += range(ends[0], ends[-1] + 1)
        return found

    def roles(self, declared: Columns) -> dict[str, list[int]]:
        """The columns of each declared role."""
        roles = {role: self.find(items) for role, items in declared.items() if role not in ("header", "points")}
        used = [column for columns in roles.values() for column in columns]
        if len(set(used)) < len(used) or any(len(found) > 1 for role, found in roles.items() if role != "value"):
            raise ValueError(f"{self.path}: a column can be declared once, and only value can have several")
        return roles

    def spell(self, columns: Sequence[int]) -> str:
        """These columns as a declaration names them."""
        if len(columns) > 3 and list(columns) == list(range(columns[0], columns[-1] + 1)):
            return f"{self.spell(columns[:1])}..{self.spell(columns[-1:])}"
        names = [self.names[c] if self.names and self.names.count(self.names[c]) == 1 else "" for c in columns]
        return ",".join(n if n and not n.isdigit() else str(c + 1) for c, n in zip(columns, names, strict=True))

    def _find_one(self, item: str) -> int:
        if item.isdecimal():
            if not 1 <= int(item) <= max(self.width, 0 if self.header else self.head[0].room):
                raise ValueError(f"{self.path} has no column {item}; numbers count its {self.width} columns from 1")
            return int(item) - 1
        name = column_name(item)
        if self.names.count(name) > 1:
            raise ValueError(f"{self.path} has several columns headed {item!r}; give the column's number")
        if name not in self.names:
            known = f"only {', '.join(self.names)[:200]}" if self.names else "nor a header; give the column's number"
            raise ValueError(f"{self.path} has no column {item!r}, {known}{suggestion(name, self.names)}")
        return self.names.index(name)

    def _split(self, declared: Columns, is_header: Callable[[Row], bool]) -> tuple[Row | None, list[Row]]:
        """The header, if there is one, and the rows of data."""
        if "header" in declared:
            line = declared["header"][0]
            header = next((row for row in self.head if str(row.line) == line), None)
            if header is None and line != "0":
                raise ValueError(f"{self.path}: header must be the number of the header's line, or 0; got {line}")
            return header, [row for row in self.head if row.line > int(line)]
        wanted = {column_name(end) for items in declared.values() for item in items for end in item.split("..")}
        wanted = {name for name in wanted if not name.isdigit()}
        for index, row in enumerate(self.head):
            if (wanted and wanted <= set(map(column_name, row.cells))) or is_header(row):
                return self._aligned(row, self.head[index + 1 :]), self.head[index + 1 :]
            if self._is_data(row, self.head[index + 1 : index + 2]):
                return self._header_above(index)
        raise ValueError(f"{self.path} holds no numbers")

    def _header_above(self, start: int) -> tuple[Row | None, list[Row]]:
        first, width = self.head[start], _width(self.head[start:])
        labelled = self._all_words(self.head[start:], self._margin)
        # A row with a label and no values is data if it is labelled like the rest, or stands below a header.
        while start and len(self.head[start - 1].cells) < max(width, 2):
            cells = self.head[start - 1].cells[self._margin :]
            alike = labelled and len(cells) == 1 and stem(cells[0]) == stem(first.cell(self._margin))
            if not alike and not any(len(row.cells) == width > 2 for row in self.head[: start - 1]):
                break
            start -= 1
        rows = self.head[start:]
        if not start:
            return None, rows
        header = self._aligned(self.head[start - 1], rows)
        size = len(header.cells)
        if width <= size <= max(width, min(row.room for row in rows)):
            return header, rows
        if size - self._margin > max(1, (width - self._margin) // 2):
            raise ValueError(f"{self.place(header.line)}: the header has {size} columns, but rows have {width}")
        return None, rows

    def _aligned(self, header: Row, rows: list[Row]) -> Row:
        """R writes no heading above its row names."""
        if rows and len(header.cells) == _width(rows) - 1 and self._all_words(rows, self._margin):
            return Row(header.line, ["", *header.cells], header.room + 1)
        return header

    def _is_data(self, row: Row, below: list[Row]) -> bool:
        """Whether a row holds values. Whole numbers after a corner such as `user`, or an empty one, are headings."""
        cells = row.cells[self._margin :]
        numbers = [cell for cell in cells if is_number(cell) or (cell and cell.lower() in self.no_link.words)]
        if not numbers:  # cells such as "-80 dB" are bad data, not headings
            return sum(cell.lstrip("(+-.")[:1].isdigit() for cell in cells) > 1
        corner = cells[0]
        if is_number(corner) or not all(cell.isdigit() for cell in numbers):
            return True
        if not corner:
            return not (counts(numbers) or self._all_words(below, self._margin))
        return not (is_label(column_name(corner)) or "/" in corner or "\\" in corner)

    def _all_words(self, rows: list[Row], column: int) -> bool:
        cells = [cell for row in rows if (cell := row.cell(column))]
        return bool(cells) and all(is_word(cell) and cell.lower() not in self.no_link.words for cell in cells)


def _take_head(rows: Iterator[Row]) -> list[Row]:
    head, size = [], 0
    for row in rows:
        head.append(row)
        size += len(row.cells)
        if size > _HEAD_CELLS and len(head) >= _HEAD_ROWS:
            break
    return head


def _width(rows: list[Row]) -> int:
    """That of the longest row if all have separators for it, or else that of most rows."""
    longest = max(len(row.cells) for row in rows)
    if all(row.room >= longest for row in rows):
        return longest
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0]
