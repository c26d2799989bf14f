"""Rows from one sheet of an .xlsx workbook."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from jpalb_opt.files.cells import NUMBER, UNCOMPUTED, Row, trimmed_row
from jpalb_opt.files.refusal import Refusal, check_size, opened

SUFFIXES = (".xlsx", ".xlsm")
MAX_WORKBOOK_BYTES = 2**28  # once unpacked
_SHEET_COLUMNS = 2**14


def read_rows(path: Path, sheet: str | None) -> Iterator[Row]:
    """The rows of `sheet`, which may be left out if only one has numbers. A formula gives its stored result."""
    import openpyxl

    with opened(path, "an .xlsx workbook") as file, ExitStack() as books:
        with zipfile.ZipFile(file) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            check_size(path, size, MAX_WORKBOOK_BYTES, "bytes once unpacked")
            settings = b"".join(archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
        # A script that leaves the formulas for Excel to compute may store 0 for each.
        unsure = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

        @cache
        def book(results: bool) -> Any:
            with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not used
                loaded = openpyxl.load_workbook(file, read_only=True, data_only=results, keep_links=False)
            return books.enter_context(closing(loaded))

        holds = {found.title: _holds(_rows(book, found.title, unsure)) for found in book(False).worksheets}
        yield from _rows(book, _chosen(path, holds, sheet), unsure)


def _chosen(path: Path, holds: dict[str, str], name: str | None) -> str:
    titles = [title for title in holds if holds[title]] or list(holds)[:1]
    if name is None:
        found = [title for title in titles if holds[title] == "numbers"] or titles
    else:
        found = [title for title in titles if title.lower() == name.lower()]
    if len(found) != 1:
        reason = "has the sheets" if name is None else f"has no sheet {name!r} with numbers, only"
        raise Refusal(f"{path} {reason} {', '.join(titles)}", variable="NAME")
    if name is None and len(titles) > 1:
        others = ", ".join(title for title in titles if title not in found)
        doubt = f"the formulas in {others} have no stored values. Name the sheet to confirm it"
        warnings.warn(f"{path}: the sheet {found[0]} is read, since {doubt}", stacklevel=2)
    return found[0]


def _holds(rows: Iterator[Row]) -> str:
    """Whether a sheet has "numbers", or else "formulas" with no results, or neither."""
    found = ""
    for cell in (cell for row in rows for cell in row.cells):
        if NUMBER.fullmatch(cell):
            return "numbers"
        if cell.startswith(UNCOMPUTED):
            found = "formulas"
    return found


def _rows(book: Callable[[bool], Any], title: str, unsure: bool) -> Iterator[Row]:
    """openpyxl shows either formulas or their results, so from the first formula on the sheet is read both ways."""

    def cells(results: bool) -> Iterator[Any]:
        sheet = book(results)[title]
        sheet.reset_dimensions()  # some programs state them wrongly
        yield from sheet.iter_rows()

    def text(cell: Any, result: Any) -> str:
        lacking = (result.value is None and result.data_type != "str") or (unsure and result.value == 0)
        if cell.data_type == "f" and lacking:
            return f"{UNCOMPUTED}{cell.coordinate}>"
        return "" if result.value is None else str(result.value).replace("\u2212", "-")

    results = None
    for line, row in enumerate(cells(False), 1):
        if results is None and any(cell.data_type == "f" for cell in row):
            results = islice(cells(True), line - 1, None)
        yield trimmed_row(line, list(map(text, row, row if results is None else next(results))), _SHEET_COLUMNS)
