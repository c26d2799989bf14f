"""A digest that is the same in every process for the same code and data. It reads what is loaded, not the files.

It follows default arguments, closures, attributes, and the globals and modules that code names. Installed libraries
count by name and version.
"""

import hashlib
import re
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

OURS = ("jpalb_opt", "jpalb_envs", "jpalb_agents")
_STANDARD = sysconfig.get_path("stdlib")
# What Python notes in a class or a function by itself. None of it shapes what the code does.
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|doc|module|slotnames|annotat\w+|dataclass_\w+|firstlineno|static_attributes)__|_abc_impl"
)


class Fingerprint:
    """Its `digest` covers `value` and all that it reaches. A subclass may change what counts."""

    def __init__(self, value: Any) -> None:
        self._hash = hashlib.sha256()
        self._seen: dict[Any, tuple[int, Any]] = {}
        self._add(value, ())
        self.digest = self._hash.hexdigest()

    def _add(self, value: Any, names: tuple[str, ...]) -> None:
        if type(value) in (type(None), type(...), bool, int, float, complex, bytes):
            self._hash.update(f"{value!r},".encode())
        elif (key := (id(value), names if isinstance(value, ModuleType) else ())) in self._seen:
            self._hash.update(f"@{self._seen[key][0]},".encode())
        else:
            if not isinstance(value, str | tuple | frozenset):  # whether equal constants are shared is up to Python
                self._seen[key] = len(self._seen), value
            if isinstance(value, FunctionType):
                names = tuple(name for code in codes(value.__code__) for name in code.co_names)
            self._hash.update(f"{type(value).__name__}(".encode())
            for part in self.parts(value, names):
                self._add(part, names)
            self._hash.update(b")")

    def parts(self, value: Any, names: tuple[str, ...]) -> Any:
        """What `value` is made of. `names` are those that the code at hand uses; only they count in a module."""
        if type(value) is str:
            return (_text(value),)
        if type(value) in (tuple, list):
            return value
        if type(value) in (dict, MappingProxyType):
            return [(_text(key) if isinstance(key, str) else key, item) for key, item in value.items()]
        if type(value) in (set, frozenset):
            return sorted(type(self)(item).digest for item in value)
        if isinstance(value, np.ndarray):
            content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
            return _text(value.dtype), value.shape, content
        if isinstance(value, CodeType):
            line = [value.co_firstlineno] * ("__firstlineno__" in value.co_names)  # a class's body holds it from 3.13
            constants = [constant for constant in value.co_consts if constant not in line]
            return value.co_code, constants, _text(value.co_names), _text(value.co_varnames)
        if isinstance(value, ModuleType):
            return self.library(value.__name__) or (_text(value.__name__), _named(vars(value), names))
        if isinstance(value, type | FunctionType):
            return self._definition(value, names)
        if isinstance(value, MethodType | classmethod | staticmethod | property | cached_property):
            return [getattr(value, name, None) for name in ("__func__", "__self__", "fget", "fset", "func")]
        if hasattr(value, "py_func"):  # compiled by Numba
            return value.py_func, value.targetoptions
        return _pickled(value)

    def _definition(self, value: Any, names: tuple[str, ...]) -> Any:
        library = self.library(value.__module__)
        if library and (isinstance(value, type) or "<" not in value.__qualname__):
            return _text(value.__qualname__), library
        own = {name: item for name, item in vars(value).items() if not _BOOKKEEPING.fullmatch(name)}
        if isinstance(value, type):
            return _text(value.__qualname__), value.__bases__, own
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        used = library or _named(value.__globals__, names)
        return value.__code__, value.__defaults__, value.__kwdefaults__, own, closure, used

    def library(self, module: str | None) -> tuple[bytes, ...]:
        """What stands for a module of an installed library; nothing for one whose code counts, as jpalb's does."""
        top = (module or "").partition(".")[0]
        file = getattr(sys.modules.get(top), "__file__", None) or ""
        if top in sys.builtin_module_names or (top not in ("__main__", *OURS) and file and _installed(file)):
            return _text(module), _text(getattr(sys.modules[top], "__version__", ""))
        return ()


def codes(code: CodeType) -> Iterator[CodeType]:
    """`code`, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


@cache
def _installed(file: str) -> bool:
    """Whether an installer put a top-level module or package where it is, as `pip install --target` also does."""
    path = Path(file)
    home = path.parents[1] if path.stem == "__init__" else path.parent
    if file.startswith(_STANDARD) or home.name in ("site-packages", "dist-packages"):
        return True
    entry = f"\n{path.relative_to(home).as_posix()},"
    return any(entry in "\n" + record.read_text("utf-8") for record in home.glob("*.dist-info/RECORD"))


def _text(value: Any) -> bytes:
    return repr(value).encode()


def _named(scope: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: scope[name] for name in names if name in scope}


def _pickled(value: Any) -> Any:
    """What a pickle would hold, without the cached properties."""
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return _text(reduced), getattr(value, "__wrapped__", None)
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if len(parts) > 2 and isinstance(parts[2], dict):
        kind = type(value)
        parts[2] = {key: item for key, item in parts[2].items() if type(getattr(kind, key, 0)) is not cached_property}
    return parts
