"""What a user says about a file's layout, and the refusal that asks for it."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jpalb_opt.foundation.settings import suggestion

Columns = dict[str, list[str]]
"""The columns of each role, as headings, numbers that count from 1, or ranges FIRST..LAST of either."""


class Undeclared(ValueError):
    """A file has no single reading. Each of `options` holds the arguments that would give it one."""

    def __init__(self, reason: str, *options: Mapping[str, Any]) -> None:
        super().__init__(reason, *options)
        self.reason, self.options = reason, options

    def __str__(self) -> str:
        return self.worded(lambda name: f"{name}=")

    def worded(self, spell: Callable[[str], str]) -> str:
        """The message, with `spell(argument)` before each value."""
        shown = [" ".join(spell(name) + _quoted(value) for name, value in option.items()) for option in self.options]
        return f"{self.reason}; declare {' or '.join(shown)}"


def _quoted(value: Any) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:.10g}"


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
        if not item.strip() or (role in columns and role != "value"):
            raise ValueError(f"columns must give {role} one heading or number; got {text!r}")
        columns.setdefault(role, []).append(item.strip())
    return columns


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

    def plus(self, mark: float | str) -> dict[str, float | str]:
        """The declaration of these marks and another."""
        others = [f"{number:.10g}" for number in self.numbers] + sorted(self.words - {""})
        return {"no_link": ",".join([*others, str(mark)]) if others else mark}
