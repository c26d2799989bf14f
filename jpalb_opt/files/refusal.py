"""The error of a file that cannot be read as it is declared."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path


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


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Name the file in the errors of a library's parser, which a damaged file makes of almost any type."""
    try:
        yield
    except Refusal:
        raise
    except MemoryError:
        raise Refusal(f"{path} is too large for the memory that is free") from None
    except Exception as error:
        raise Refusal(f"{path} is damaged or is not {kind} ({error})") from None
