"""What a user says about a file's columns, and about its marks for no link."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from jpalb_opt.files.headings import column_name
from jpalb_opt.foundation.settings import suggestion

Columns = dict[str, list[str]]
"""The columns of each role, as headings, numbers that count from 1, or ranges FIRST..LAST of either."""


def parse_columns(text: str | None, roles: Sequence[str]) -> Columns:
    """Text such as `user=rx,value=north,south` by role. Only `value` may have several columns."""
    if text is None:
        return {}
    if not isinstance(text, str) or "=" not in text.split(",")[0]:
        raise ValueError(f"columns must be text like {roles[0]}=NAME,{roles[1]}=NAME; got {text!r}")
    columns: Columns = {}
    role = ""
    for item in text.split(","):
        if "=" in item:
            role, item = item.split("=", 1)
            role = role.strip().lower()
            if role not in roles:
                raise ValueError(f"columns has no role {role!r}, only {', '.join(roles)}{suggestion(role, roles)}")
        if not item.strip() or (role != "value" and (role in columns or ".." in item)):
            raise ValueError(f"columns must give {role} one heading or number; got {text!r}")
        columns.setdefault(role, []).append(item.strip())
    return columns


def find_columns(path: Path, declared: Columns, names: list[str], width: int) -> dict[str, list[int]]:
    """The columns of each declared role, counted from 0. `names` are the headings, if there are any."""

    def find(item: str) -> int:
        name = column_name(item)
        if item.isdecimal() and 1 <= int(item) <= width:
            return int(item) - 1
        if item.isdecimal() or not names:
            raise ValueError(f"{path} has no column {item}; numbers count its {width} columns from 1")
        if names.count(name) > 1:
            raise ValueError(f"{path} has several columns headed {item!r}; give the column's number")
        if name not in names:
            raise ValueError(f"{path} has no column {item!r}, only {', '.join(names)[:200]}{suggestion(name, names)}")
        return names.index(name)

    def span(item: str) -> range:
        ends = [find(end.strip()) for end in item.split("..", 1)]
        if ends[0] > ends[-1]:
            raise ValueError(f"{path}: the range of columns {item} runs backwards")
        return range(ends[0], ends[-1] + 1)

    roles = [role for role in declared if role not in ("header", "points")]
    found = {role: [column for item in declared[role] for column in span(item)] for role in roles}
    used = [column for columns in found.values() for column in columns]
    if len(set(used)) < len(used):
        raise ValueError(f"{path}: a column can be declared once")
    return found


@dataclass(frozen=True)
class NoLink:
    """The marks for "no link": numbers, and words in lower case. NaN and an empty cell are one mark."""

    numbers: tuple[float, ...] = ()
    words: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, marks: float | str | None) -> "NoLink":
        """From a number, or from text that lists marks between commas."""
        numbers: list[float] = []
        words: set[str] = set()
        for mark in [] if marks is None else str(marks).lower().split(","):
            try:
                number = math.nan if mark.strip() in ("", "empty") else float(mark)
            except ValueError:
                words.add(mark.strip())
                continue
            if math.isnan(number):
                words |= {"", "nan"}
            else:
                numbers.append(number)
        return cls(tuple(numbers), frozenset(words))

    @property
    def missing(self) -> bool:
        """Whether NaN, an empty cell and a link that is not listed all mean no link."""
        return "" in self.words

    def plus(self, mark: str) -> str:
        """The declaration of these marks and another."""
        return ",".join([*(f"{number:.10g}" for number in self.numbers), *sorted(self.words - {""}), mark])
