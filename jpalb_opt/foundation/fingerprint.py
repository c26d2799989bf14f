"""A digest of all that goes into a compiled function: its code, and every function and constant that it reaches."""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted


def fingerprint(*values: Any) -> str:
    """The same in every process for the same code and constants. It reads what is loaded, not the files."""
    return hashlib.sha256("\n".join(_describe(values, (), set())).encode()).hexdigest()


def _describe(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """`names` are those that the code at hand uses; only they are looked up in a module."""
    parts: Any = ()
    if is_jitted(value):
        parts = value.targetoptions, value.py_func
    elif isinstance(value, FunctionType | ModuleType):
        yield value.__name__
        if isinstance(value, FunctionType):
            names = _names(value.__code__)
        if (value, names) not in seen and not _from_numpy(value):
            seen.add((value, names))
            parts = _reached(value, names)
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_consts, value.co_names, value.co_varnames
    elif isinstance(value, types.BaseTuple):
        parts = getattr(value, "fields", ()), value.types
    elif isinstance(value, np.ndarray):
        parts = value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, dict):
        parts = sorted(value.items(), key=lambda item: repr(item[0]))
    elif isinstance(value, set | frozenset):
        parts = sorted(value, key=repr)
    elif isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        parts = value
    else:
        yield f"{value!r} {getattr(value, '_fields', '')} {getattr(value, '__members__', '')}"
    for part in parts:
        yield from _describe(part, names, seen)


def _reached(value: FunctionType | ModuleType, names: tuple[str, ...]) -> tuple[Any, ...]:
    scope = value.__globals__ if isinstance(value, FunctionType) else vars(value)
    used = {name: scope[name] for name in names if name in scope}
    if isinstance(value, ModuleType):
        return (used,)
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return used, value.__code__, value.__defaults__, cells, vars(value)


def _names(code: CodeType) -> tuple[str, ...]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return (*code.co_names, *inner)


def _from_numpy(value: FunctionType | ModuleType) -> bool:
    """Numba replaces these by its own versions."""
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return home.partition(".")[0] in ("numpy", "numba")
