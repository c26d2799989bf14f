"""Numba, set up for `jit`: its options, a cache that is never stale and never fatal, a notice and a stopwatch."""

import contextlib
import functools
import multiprocessing
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import is_jitted, register_jitable

from jpalb_opt.foundation.fingerprint import Fingerprint

NOTICE = "jpalb: compiling a part that is new on this machine, which takes some seconds, once"
NO_CACHE = "jpalb: compiled code cannot be stored, so every start compiles; set NUMBA_CACHE_DIR to a writable folder"

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning,
# because the solver's certificates rely on a comparison with NaN being false.
_RELAXED = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS = {"fastmath": _RELAXED, "error_model": "numpy", "no_cfunc_wrapper": True}


def dispatcher(function: Callable[..., Any]) -> Any:
    """`function`, to be compiled when it is first called. Other threads run while it does."""
    result = numba.njit(nogil=True, **_OPTIONS)(function)
    if is_jitted(result):  # it is not under NUMBA_DISABLE_JIT
        try:
            result._cache = _Cache(result)
        except (RuntimeError, OSError):  # no folder can be written
            _hint_at_cache()
    return result


def part(function: Callable[..., Any], **options: Any) -> Any:
    """`function` itself, which compiled code can now call. It counts no references to arrays."""
    return register_jitable(_nrt=False, **_OPTIONS, **options)(function)


class _Cache(FunctionCache):
    """Numba's cache watches only the function's own file. This one also watches all that the function reaches.

    A file that cannot be read or written costs a compilation and nothing else.
    """

    def __init__(self, owner: Any) -> None:
        super().__init__(owner.py_func)
        self._owner = owner

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        key = self._key(signature, context.codegen())
        try:
            stored_key, code = self._cache_file.load(key) or (None, None)
            # Numba writes the index first, so after a failed write it can point at an older function's code.
            if stored_key == key:
                return self._impl.rebuild(context, code)
        except Exception:  # damaged files raise errors of many types
            with contextlib.suppress(OSError):
                self.flush()
        _say_once(NOTICE)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        key = self._key(signature, result.codegen)
        try:
            if self._impl.check_cachable(result):
                self._impl.locator.ensure_cache_path()
                self._cache_file.save(key, (key, self._impl.reduce(result)))
        except OSError:  # as from a full disk
            _hint_at_cache()
        except Exception:  # another folder would not help
            pass

    def _key(self, signature: Any, codegen: Any) -> str:
        return Fingerprint((self._owner, _described(signature), codegen.magic_tuple(), numba.__version__)).digest


def _described(kinds: Any) -> list[Any]:
    """Numba's types as text, with the fields of named tuples, which their own text leaves out."""
    return [(repr(kind), getattr(kind, "fields", ()), _described(getattr(kind, "types", ()))) for kind in kinds]


def _hint_at_cache() -> None:
    """Workers leave the hint to the process that started them."""
    if multiprocessing.parent_process() is None:
        _say_once(NO_CACHE)


@functools.cache
def _say_once(message: str) -> None:
    with contextlib.suppress(AttributeError, OSError, ValueError):  # stderr is None, or closed
        sys.stderr.write(message + "\n")


class _Stopwatch(event.Listener):
    """Runs while any thread holds Numba's compiler lock, which covers compiling and loading."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._depth, self._since, self._total = 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        self._change_depth(1)

    def on_end(self, _: Any) -> None:
        self._change_depth(-1)

    def seconds(self) -> float:
        """The time on it so far."""
        return self._change_depth(0) if self._depth else self._total

    def _change_depth(self, change: int) -> float:
        with self._lock:
            now = time.perf_counter()
            if self._depth:
                self._total += now - self._since
            self._depth, self._since = max(self._depth + change, 0), now
            return self._total


STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", STOPWATCH)
