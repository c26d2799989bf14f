"""A digest of a user's object that is the same in every process for the same code and data.

It follows default arguments, closures, attributes, the globals and modules that code names, and files whose
paths it holds. Installed libraries count by name and version.
"""

import dis
import functools
import hashlib
import importlib
import os
import sys
import sysconfig
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_OURS = ("jpalb_opt", "jpalb_envs", "jpalb_agents")
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_BOOKKEEPING = ("__dict__", "__weakref__", "__doc__", "__module__", "__slotnames__", "__annotations__", "_abc_impl")
_OF_DATACLASSES = ("__dataclass_fields__", "__dataclass_params__")


def identify(value: Any) -> str | None:
    """The digest, or None if some part of `value`, such as an open file or a connection, cannot be looked into."""
    digest = hashlib.sha256()
    try:
        for piece in _pieces(value, (), {}):
            digest.update(len(piece).to_bytes(8) + piece)
    except Exception:  # a user's __reduce__ may raise anything
        return None
    return digest.hexdigest()[:16]


def _pieces(value: Any, names: tuple[str, ...], seen: dict[Any, Any]) -> Iterator[bytes]:
    """`names` are those that the code at hand uses; only they are looked up in a module."""
    yield type(value).__name__.encode()
    if type(value) in (type(None), type(...), bool, int, float, complex, bytes):
        yield repr(value).encode()
    elif isinstance(value, str | Path):
        yield repr(str(value)).encode()
        yield _contents(value)
    elif (key := (id(value), names if isinstance(value, types.ModuleType) else ())) in seen:
        yield str(seen[key][0]).encode()
    else:
        if type(value) not in (tuple, frozenset):  # whether equal constants are shared is up to the compiler
            seen[key] = len(seen), value
        if isinstance(value, types.FunctionType):
            names = _names(value.__code__)
        for part in _parts(value, names):
            yield from _pieces(part, names, seen)
        yield b"end"


def _parts(value: Any, names: tuple[str, ...]) -> Any:
    if type(value) in (tuple, list):
        return value
    if type(value) in (dict, types.MappingProxyType):
        return [(repr(key) if isinstance(key, str) else key, item) for key, item in value.items()]
    if type(value) in (set, frozenset):
        return sorted(map(identify, value))
    if isinstance(value, np.ndarray):
        content = value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
        return str(value.dtype), value.shape, content
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, repr(value.co_names), repr(value.co_varnames)
    if isinstance(value, types.ModuleType):
        used = {name: vars(value)[name] for name in names if name in vars(value)}
        return _library(value.__name__) or (value.__file__, used)
    if isinstance(value, type | types.FunctionType):
        return _definition(value, names)
    if isinstance(value, types.MethodType | classmethod | staticmethod):
        return value.__func__, getattr(value, "__self__", None)
    if isinstance(value, property | functools.cached_property):
        return [getattr(value, name, None) for name in ("fget", "fset", "func")]
    return _instance(value)


def _definition(value: Any, names: tuple[str, ...]) -> Any:
    library = _library(value.__module__)
    if isinstance(value, type):
        own = {name: item for name, item in vars(value).items() if name not in _BOOKKEEPING + _OF_DATACLASSES}
        return repr(value.__qualname__), library or (value.__bases__, own)
    if library and "<" not in value.__qualname__:
        return repr(value.__qualname__), library
    closure = [cell.cell_contents for cell in value.__closure__ or ()]
    used = {name: value.__globals__[name] for name in names if name in value.__globals__ and not library}
    imported = [importlib.import_module(name) for name in _imports(value.__code__) if not library]
    return value.__code__, value.__defaults__, value.__kwdefaults__, vars(value), closure, used, imported


def _instance(value: Any) -> Any:
    kinds = {f"{kind.__module__.partition('.')[0]}.{kind.__name__}" for kind in type(value).__mro__}
    if "torch.Tensor" in kinds:
        return str(value.dtype), value.detach().cpu().double().numpy()
    # Stable-Baselines3's objects also hold logs, buffers and their last answer, none of which shapes the next.
    if "stable_baselines3.BaseAlgorithm" in kinds:
        return value.policy, value.get_vec_normalize_env()
    if "stable_baselines3.BaseModel" in kinds:
        return [type(module) for module in value.modules()], repr(value.action_space), dict(value.state_dict())
    if "stable_baselines3.VecNormalize" in kinds:
        return value.norm_obs and value.obs_rms, value.clip_obs, value.epsilon
    if hasattr(value, "py_func"):  # compiled by Numba
        return (value.py_func,)
    reduced = value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return repr(reduced), getattr(value, "__wrapped__", None)
    parts = [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if len(parts) > 2 and isinstance(parts[2], dict):
        cached = functools.cached_property
        parts[2] = {name: item for name, item in parts[2].items() if type(getattr(type(value), name, 0)) is not cached}
    return parts


def _library(module: str | None) -> tuple[str, str] | None:
    """The name and version of an installed library's module, or None for one of the user's."""
    top = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    if top in _OURS or top in sys.builtin_module_names or (top != "__main__" and file.startswith(_INSTALLED)):
        return repr(module), repr(getattr(sys.modules[top], "__version__", ""))
    return None


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _names(code: types.CodeType) -> tuple[str, ...]:
    return tuple(name for each in _codes(code) for name in each.co_names)


def _imports(code: types.CodeType) -> list[str]:
    return [step.argval for each in _codes(code) for step in dis.get_instructions(each) if step.opname == "IMPORT_NAME"]


def _contents(path: str | Path) -> bytes:
    if not os.path.isfile(path):
        return b""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
