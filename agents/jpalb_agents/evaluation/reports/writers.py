"""Tables for the terminal, for spreadsheets and for pages. In each, a user's text stays text."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from jpalb_agents.evaluation.reports.tables import Table
from jpalb_agents.support.output import write_atomic

CSV_LINE_END = "\r\n"
_FORMULA_STARTS = ("=", "+", "-", "@")
_NEEDS_QUOTES = re.compile('[,"\r\n]')


def write_csv(path: Path, records: Iterable[Mapping[str, object]]) -> None:
    """A row for each record, under the keys that they all have. The cells are those of `csv_cell`."""
    write_atomic(path, _csv_lines(records))


def _csv_lines(records: Iterable[Mapping[str, object]]) -> Iterator[str]:
    for number, record in enumerate(records):
        if number == 0:
            yield csv_line(record.keys())
        yield csv_line(record.values())


def csv_line(values: Iterable[object]) -> str:
    """One line of a CSV file, with its end."""
    return ",".join(map(csv_cell, values)) + CSV_LINE_END


def csv_cell(value: object) -> str:
    """A float gets 9 digits. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.9g}"
    text = str(value)
    looks_like_formula = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r"))
    if isinstance(value, str) and looks_like_formula:
        text = "'" + text
    if _NEEDS_QUOTES.search(text):
        text = '"' + text.replace('"', '""') + '"'
    return text


def true_minus(cell: str) -> str:
    """A cell of numbers, with minus signs in place of hyphens."""
    return re.sub(r"(?<![\w.])-(?=\d)", "−", cell)


def html(tables: list[Table], notes: list[str]) -> str:
    """The tables and notes as a piece of a page."""
    pieces = []
    for table in tables:
        body = _html_row("th", table.headings)
        for row in table.rows:
            body += _html_row("td", [*row[: table.names], *map(true_minus, row[table.names :])])
        pieces.append(f'<h2>{escape(table.title)}</h2>\n<div class="scroll"><table>\n{body}</table></div>')
        if table.notes:
            pieces.append(f"<p>{escape(' '.join(table.notes))}</p>")
    pieces += [f"<p>{escape(note)}</p>" for note in notes]
    return "\n".join(pieces)


def _html_row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"


def plain(tables: list[Table], notes: list[str]) -> str:
    """The tables as aligned text that is also Markdown."""
    console = Console(file=io.StringIO(), width=400, color_system=None, record=True)
    for table in tables:
        shown = RichTable(box=box.MARKDOWN)
        for index, heading in enumerate(table.headings):
            shown.add_column(Text(heading), justify="right" if index else "left")
        for row in table.rows:
            shown.add_row(*map(Text, row))
        console.print(Text(table.title))
        console.print(shown)
        if table.notes:
            console.print(Text("\n".join(table.notes)), end="\n\n")
    return "\n".join([*(line.rstrip() for line in console.export_text().splitlines()), *notes])
