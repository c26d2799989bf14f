"""Rows from one sheet of an .xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from jpalb_opt.files.cells import NUMBER, Row, trimmed_row
from jpalb_opt.files.refusal import Refusal, check_size, opened

SUFFIXES = (".xlsx", ".xlsm")
MAX_WORKBOOK_BYTES = 2**28  # once unpacked
_SHEET_COLUMNS = 2**14


def read_rows(path: Path, sheet: str | None) -> Iterator[Row]:
    """The rows of `sheet`, which may be left out if only one has numbers. A formula gives its stored result."""
    import openpyxl

    with opened(path, "an .xlsx workbook") as file:
        with zipfile.ZipFile(file) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        check_size(path, size, MAX_WORKBOOK_BYTES, "bytes once unpacked")
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which are not used
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield from _rows(_chosen(path, book, sheet))


def _chosen(path: Path, book: Any, name: str | None) -> Any:
    sheets = [sheet for sheet in book.worksheets if _has_numbers(sheet)] or book.worksheets[:1]
    found = [sheet for sheet in sheets if name is None or sheet.title.lower() == name.lower()]
    if len(found) != 1:
        reason = "has the sheets" if name is None else f"has no sheet {name!r} with numbers, only"
        raise Refusal(f"{path} {reason} {', '.join(sheet.title for sheet in sheets)}", variable="NAME")
    return found[0]


def _has_numbers(sheet: Any) -> bool:
    return any(NUMBER.fullmatch(cell) for row in _rows(sheet) for cell in row.cells)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else str(value).replace("\u2212", "-") for value in values]
        yield trimmed_row(line, cells, _SHEET_COLUMNS)
