"""Refusing a file: one that cannot be opened, is too large, or cannot be read as it is declared."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

MAX_VALUES = 2**26  # 131,072 spots by 512 APs
MAX_BYTES = 2**30  # of a text file, or of one MATLAB variable once unpacked
MAX_LINES = 2**24
_MAX_PIPED_BYTES = 2**27

Limits = Sequence[tuple[int | None, str]]
"""For each axis of an array, its greatest size and what it counts."""


class Refusal(ValueError):
    """`form` holds the arguments that could settle it, as "A" or "A or B". Capitals stand for what the user knows."""

    def __init__(self, reason: str, **form: str) -> None:
        super().__init__(reason)
        self.reason, self.form = reason, form

    def __str__(self) -> str:
        return self.worded(lambda name, value: f'{name}="{value}"')

    def worded(self, spell: Callable[[str, str], str]) -> str:
        """The message, with each argument and its value as `spell` writes them."""
        forms = " or ".join(spell(name, value) for name, text in self.form.items() for value in text.split(" or "))
        return f"{self.reason}; declare {forms}" if forms else self.reason


def check_size(path: Path, count: int, limit: int | None, what: str) -> None:
    """Raise if the file has `count` of `what`, or more, and that is over the limit. Call it before taking memory."""
    if limit is not None and count > limit:
        raise Refusal(f"{path} is too large: it has {count:,} or more {what}, and the limit is {limit:,}")


def check_shape(path: Path, shape: Sequence[int], limits: Limits) -> None:
    """Raise if one of the first axes is over its limit."""
    for size, limit in zip(shape, limits, strict=False):
        check_size(path, size, *limit)


@contextmanager
def opened(path: Path, kind: str) -> Iterator[BinaryIO]:
    """The file, seekable. It is named in the errors of a library's parser, which damage makes of almost any type."""
    try:
        file: BinaryIO = path.open("rb")
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}") from None
    try:
        with file:
            if not path.is_file():
                file = io.BytesIO(piped := file.read(_MAX_PIPED_BYTES + 1))
                check_size(path, len(piped), _MAX_PIPED_BYTES, "bytes from a pipe")
            yield file
    except Refusal:
        raise
    except MemoryError:
        raise Refusal(f"{path} is too large for the memory that is free") from None
    except Exception as error:
        raise Refusal(f"{path} is damaged or is not {kind} ({error})") from None
