"""Rows from CSV, as people and spreadsheets save it."""

import csv
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from jpalb_opt.files.cells import Row, as_number, is_number, trimmed_row
from jpalb_opt.files.headings import column_name, is_label
from jpalb_opt.files.text import read_lines

_SAMPLE_CHARACTERS = 2**16
_AXIS = re.compile(r"(x|lat|latitude)(_(m|km|ft|deg))?")
_HEADING = re.compile(r"<[^>]*>|\S+(?: +[(\[][^)\]]*[)\]])?")  # between spaces: <Path loss>, or Power (dBm)


def read_rows(path: Path) -> tuple[str, list[str], Iterator[Row]]:
    """The delimiter, the comments above the data, and the rows. Blank lines and lines that start with # are no rows."""
    numbered = enumerate(read_lines(path), 1)
    filled = ((number, text.replace("\u2212", "-")) for number, text in numbered if text.strip(' \t\xa0,;|"'))
    comments, sample, size = [], [], 0
    for number, text in filled:
        if not _is_comment(text):
            sample.append((number, text))
            size += len(text)
        elif not sample:
            comments.append((number, text.replace('"', "").lstrip("# ")))
        if size > _SAMPLE_CHARACTERS and len(sample) > 5:
            break
    first = sample[0][1].strip(' "').lower() if sample else ""
    if len(first) == 5 and first.startswith("sep="):
        delimiter, sample = first[4], sample[1:]
    else:
        delimiter = _delimiter([text[:_SAMPLE_CHARACTERS] for _, text in sample])
    header = _header(path, *comments[-1], _row(path, *sample[0], delimiter), delimiter) if comments and sample else []
    lines = chain(sample, (line for line in filled if not _is_comment(line[1])))
    rows = chain(header, (_row(path, number, text, delimiter) for number, text in lines))
    return delimiter, [text for number, text in comments[: len(comments) - len(header)]], rows


def _row(path: Path, number: int, text: str, delimiter: str) -> Row:
    if '"' not in text:
        cells = text.split(None if delimiter == " " else delimiter)
        return trimmed_row(number, cells, len(cells))
    if text.count('"') % 2 and text.rpartition('"')[0].rstrip(" ")[-1:] in ("", *",;\t|"):
        raise ValueError(f"{path}, line {number}: a quoted cell runs past the end of the line")
    try:
        cells = next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except (csv.Error, ValueError) as error:
        raise ValueError(f"{path}, line {number}: {error}") from None
    return trimmed_row(number, cells, len(cells))


def _header(path: Path, number: int, comment: str, below: Row, delimiter: str) -> list[Row]:
    """The comment just above the numbers, if it is their header, as numpy.savetxt and ray tracers write it."""
    splits = [_row(path, number, comment, delimiter).cells]
    if delimiter == " ":  # only headings of coordinates tell such a header from a title
        spaced = (_HEADING.findall(comment), re.split(r"\s{2,}", comment.strip()))
        splits = [cells for cells in spaced if any(map(_AXIS.fullmatch, map(column_name, cells)))] + splits
    for cells in (cells for cells in splits if len(cells) == len(below.cells) and any(map(is_number, below.cells))):
        for name, value in zip(map(column_name, cells), below.cells, strict=True):
            label = name and is_label(name) and not as_number(value) < -1  # "user gains" above -80 -90 is a title
            if label or name.split("_")[0] in ("x", "lat", "latitude"):
                return [Row(number, cells, len(cells))]
    return []


def _is_comment(text: str) -> bool:
    """Whether a line starts with #, other than in a spreadsheet's error value, a label like #1, or a lone heading."""
    start = text.lstrip(' "')
    return start.startswith("#") and not re.match(r'#(\d|N/A|[A-Z/0]+[!?]|#*"?[,;\t|])', start)


def _delimiter(lines: list[str]) -> str:
    """The first of semicolon, tab and bar that most data lines hold; else a comma, or else spaces."""
    data = ["0".join(line.split('"')[::2]).strip(" ") for line in lines[len(lines) // 2 :]]
    for mark in ";\t|":
        if 2 * sum(mark in line.lstrip() for line in data) > len(data):
            return mark
    spaced = any(len(words) > 1 and all(map(is_number, words)) for words in (_words(line) for line in data))
    return " " if spaced or not any("," in line for line in data) else ","


def _words(line: str) -> list[str]:
    return [] if ", " in line or " ," in line else line.split()
