"""The one way that this project compiles a function."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning,
# because the solver's certificates rely on a comparison with NaN being false.
_RELAXED = {"reassoc", "contract", "arcp", "nsz"}


def compiled(function: F) -> F:
    """Compile with Numba on first use, and cache the machine code on disk where that can be written."""
    options = {"fastmath": _RELAXED, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(F, numba.njit(**options)(function))
