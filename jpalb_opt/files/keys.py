"""Settings that have no default, such as the name of a file."""

import dataclasses
import math
import os
from typing import Any

from jpalb_opt.foundation.settings import check_choice, check_number


def optional(
    shape: str, text: str, low: float = -math.inf, high: float = math.inf, *, choices: tuple[str, ...] = ()
) -> Any:
    """A field that is None unless given. Its `shape` is N for a whole number, X for a number, or a word for text."""
    limits = {"help": text, "low": low, "high": high, "choices": choices, "shape": shape}
    return dataclasses.field(default=None, metadata=limits)


def check_optional(field: dataclasses.Field[Any], value: Any) -> Any:
    """`value` in the field's plain type, or a ValueError that names the field."""
    name, limits = field.name, field.metadata
    if limits["shape"] in ("N", "X"):
        return check_number(name, value, limits["low"], limits["high"], whole=limits["shape"] == "N")
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif limits["shape"] == "MARK" and isinstance(value, int | float) and not isinstance(value, bool):
        value = str(value)
    elif limits["shape"] == "LON,LAT" and isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    if not isinstance(value, str):
        raise ValueError(f"{name} must be text in quotes, got {value!r}")
    return check_choice(name, value.lower(), limits["choices"]) if limits["choices"] else value
