"""The numbers and ids of a table's rows, read a block at a time."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jpalb_opt.files import refusal
from jpalb_opt.files.cells import NUMBER, Row, as_label, is_number, is_word
from jpalb_opt.files.headings import SUMMARIES, column_name, numbers_in
from jpalb_opt.files.refusal import Refusal
from jpalb_opt.files.table import Table
from jpalb_opt.foundation.arrays import Floats, Ints

_BLOCK_CELLS = 50_000
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Ids:
    """A column of labels: its distinct `names` in order of first appearance, and each row's place among them."""

    names: list[str]
    codes: Ints


@dataclass(frozen=True)
class Body:
    """`values` is (rows, columns), with NaN where a word for "no link" stood.

    `ids` are by column. The column None, which the table lacks, has one id for all rows.
    """

    values: Floats
    ids: dict[int | None, Ids]
    lines: Ints


def read_body(
    table: Table, columns: Sequence[int], labels: Sequence[int | None], check: Callable[[Body], None], kind: str
) -> Body:
    """The numbers of `columns` and the ids of `labels`. Of the `kind`s, "gains" may be infinite, and "degrees" have
    no thousands. `check` sees what has been read each time that has doubled, so that it can refuse a large file early.
    """
    numbers = _Numbers(table, columns, kind == "gains")
    known: dict[int, dict[str, int]] = {column: {} for column in labels if column is not None}
    blocks: list[list[Any]] = []
    count = checked = 0

    def so_far() -> Body:
        lines, *codes, values = map(np.concatenate, zip(*blocks, strict=True))
        ids = {column: Ids(list(known[column]), found) for column, found in zip(known, codes, strict=True)}
        check(body := Body(values, ids | {None: Ids(["1"], np.zeros_like(lines))}, lines))
        return body

    for rows in _blocks(table, max(*columns, *known, 0)):
        count += len(rows)
        refusal.check_size(table.path, count, refusal.MAX_LINES, "lines")
        refusal.check_size(table.path, count * table.width, refusal.MAX_VALUES, "cells")
        codes = [_codes(table, rows, column, known[column]) for column in known]
        blocks.append([np.array([row.line for row in rows]), *codes, numbers.parse(rows)])
        if count >= 2 * checked and checked * table.width < 2**22:
            checked = len(so_far().lines)
    if kind != "degrees":
        numbers.check_grouping()
    return so_far()


def _blocks(table: Table, last_used: int) -> Iterator[list[Row]]:
    """Rows of the table's width. Only remarks may be left off a row's end."""
    width = max(table.width, last_used + 1)
    needed = 1 + max((c for c in table.columns if any(map(is_number, table.cells(c)))), default=0)
    block: list[Row] = []
    for row in table.rows():
        if len(row.cells) > width or row.room < needed or any(row.cells[: table.columns.start]):
            others = f"the header has {width} columns" if table.header else f"other rows have {width}"
            raise ValueError(f"{table.place(row.line)}: {len(row.cells)} values, but {others}")
        block.append(row if len(row.cells) == width else row._replace(cells=[*map(row.cell, range(width))]))
        if len(block) * width >= _BLOCK_CELLS:
            yield block
            block = []
    if block:
        yield block


def _codes(table: Table, rows: list[Row], column: int, known: dict[str, int]) -> Ints:
    cells = [row.cells[column] for row in rows]
    found = {}
    for cell in dict.fromkeys(cells):
        if column_name(cell) in SUMMARIES:
            place = table.place(rows[cells.index(cell)].line)
            raise ValueError(f"{place}: this row looks like a total or a mean, not data; remove or rename it")
        found[cell] = known.setdefault(as_label(cell), len(known))
    return np.array([found[cell] for cell in cells])


class _Numbers:
    """Turns cells into numbers, and holds the whole file to one decimal mark."""

    def __init__(self, table: Table, columns: Sequence[int], gains: bool) -> None:
        self._table, self._columns, self._gains = table, columns, gains
        self._first: dict[str, tuple[str, str]] = {}  # for each decimal mark, the place and the cell of its first use
        self._grouped = True

    def parse(self, rows: list[Row]) -> Floats:
        cells = [row.cells[column] for row in rows for column in self._columns]
        words = self._table.no_link.words
        marked = [i for i, cell in enumerate(cells) if cell.lower() in words] if words else []
        for index in marked:
            cells[index] = "0"
        text = "\n".join(cells)
        try:
            values = np.array(text.replace(",", ".").split("\n") if "," in text else cells, dtype=np.float64)
            sound = text.isascii() and "_" not in text and len(values) == len(cells)
            sound = sound and not (np.isnan(values) if self._gains else ~np.isfinite(values)).any()
        except ValueError:
            sound = False
        if not sound:
            raise self._first_fault(rows, cells)
        for mark in (mark for mark in ".," if mark in text):
            index = next(i for i, cell in enumerate(cells) if mark in cell)
            self._first.setdefault(mark, (self._place(rows, index), cells[index]))
            self._grouped = self._grouped and all(_GROUPED.fullmatch(cell) for cell in cells if mark in cell)
        if len(self._first) > 1:
            place, cell = self._first[min(".,", key=text.count)]
            raise ValueError(f"{place}: {cell!r} has another decimal mark than the rest; use one, and no grouping")
        values[marked] = np.nan
        return values.reshape(len(rows), -1)

    def check_grouping(self) -> None:
        """A point is a decimal point, except between semicolons. There 1.234 may be 1234, as 1,234 may anywhere."""
        for mark, (place, cell) in self._first.items():
            if self._grouped and (mark == "," or self._table.delimiter == ";"):
                whole = cell.replace(mark, "")
                raise ValueError(f"{place}: {cell!r} may hold a thousands separator; write {cell}0 or {whole}")

    def _place(self, rows: list[Row], index: int) -> str:
        row, column = divmod(index, len(self._columns))
        return self._table.place(rows[row].line, self._columns[column])

    def _first_fault(self, rows: list[Row], cells: list[str]) -> ValueError:
        for index, cell in enumerate(cells):
            if not NUMBER.fullmatch(cell):
                fault = f"{cell[:40]!r} is not a number" if cell else "the value is missing"
            elif np.isnan(value := float(cell.replace(",", "."))) or (np.isinf(value) and not self._gains):
                fault = f"{cell!r} is not a finite number"
            else:
                continue
            message = f"{self._place(rows, index)}: {fault}"
            if self._gains and (not cell or is_number(cell) or (is_word(cell) and not numbers_in(cell))):
                mark = "nan" if cell.lower().lstrip("+-") == "nan" and "nan" not in self._table.no_link.words else cell
                return Refusal(f"{message}, unless it marks no link", no_link=self._table.no_link.plus(mark or "empty"))
            return ValueError(message)
        raise AssertionError("every cell is a number")


def required(table: Table, body: Body, column: int | None) -> Ids:
    """A column of ids that every row must have."""
    ids = body.ids[column]
    for code, name in enumerate(ids.names):
        if name in ("", "nan", "#n/a"):
            line = int(body.lines[np.argmax(ids.codes == code)])
            raise ValueError(f"{table.place(line, column)}: the id is missing")
    return ids


def drop_size(table: Table, body: Body, drop: int | None, codes: Ints, what: str) -> int:
    """How often each drop occurs among `codes`, which must be the same for all."""
    sizes, drops = np.bincount(codes), body.ids[drop]
    if odd := int(np.argmax(sizes != sizes[0])):
        place = table.place(int(body.lines[np.argmax(drops.codes == odd)]))
        raise ValueError(f"{place}: drop {drops.names[odd]} has {sizes[odd]} {what}, but the first has {sizes[0]}")
    return int(sizes[0])


def read_drops(
    table: Table, columns: list[int], labels: list[int], drop: int | None, limit: tuple[int | None, str], kind: str
) -> tuple[Floats, list[list[str]]]:
    """The numbers of `columns`, shape (drops, rows, columns), and the names that `labels` give the rows of every drop.

    Drops and rows are in order of first appearance. `limit` is the most rows in a drop, and what they are.
    """

    def check(body: Body) -> None:
        refusal.check_size(table.path, int(np.bincount(body.ids[drop].codes).max()), *limit)

    body = read_body(table, columns, [*labels, drop], check, kind)
    drops = required(table, body, drop)
    groups = np.argsort(drops.codes, kind="stable").reshape(-1, drop_size(table, body, drop, drops.codes, "rows"))
    names = []
    for column in labels:
        codes = body.ids[column].codes[groups]
        differs = (codes != codes[0]).any(axis=1)
        if odd := int(np.argmax(differs & (np.sort(codes) == np.sort(codes[0])).all(axis=1))):
            place = table.place(int(body.lines[groups[odd, 0]]))
            raise ValueError(f"{place}: drop {drops.names[odd]} has its rows in another order than the first; sort it")
        index = table.names and table.names[column] in ("", "unnamed_0", "index")  # a data frame's names nothing
        if not differs.any() and (not index or table.is_text(column)):
            names.append([body.ids[column].names[code] for code in codes[0]])
    return body.values[None] if drop is None else body.values[groups], names
