"""The one way that this project compiles a function, and the time that takes. Importing this loads no Numba."""

import sys
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_COMPILER = "jpalb_opt.foundation.compiler"


def compiled(function: F) -> F:
    """Compile with Numba on first use, and cache the machine code on disk where that can be written."""
    from jpalb_opt.foundation import compiler

    return cast(F, compiler.dispatcher(function))


def kernel(function: F) -> F:
    """A part of compiled functions, which allocates no array. It compiles faster, and from Python it runs as Python."""
    from jpalb_opt.foundation import compiler

    return cast(F, compiler.part(function))


def inlined(function: F) -> F:
    """A `kernel` that is too short to be worth a call."""
    from jpalb_opt.foundation import compiler

    return cast(F, compiler.part(function, forceinline=True))


def compile_seconds() -> float:
    """The seconds that this process has spent compiling, or loading compiled code."""
    stopwatch = getattr(sys.modules.get(_COMPILER), "STOPWATCH", None)
    return 0.0 if stopwatch is None else stopwatch.seconds()


def working_seconds() -> float:
    """A monotonic clock that stands still during compilation. Time limits and timings use this one."""
    return time.perf_counter() - compile_seconds()
