"""Numba, set up for `jit`: its options, a cache that is never stale and never fatal, a notice and a stopwatch."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import is_jitted, register_jitable

from jpalb_opt.foundation.fingerprint import fingerprint

NOTICE = "jpalb: compiling for this machine, which takes some seconds; later runs use the cached code"

# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning,
# because the solver's certificates rely on a comparison with NaN being false.
_RELAXED = {"reassoc", "contract", "arcp", "nsz"}
_OPTIONS = {"fastmath": _RELAXED, "error_model": "numpy", "no_cfunc_wrapper": True}


def dispatcher(function: Callable[..., Any]) -> Any:
    """`function`, to be compiled when it is first called. Other threads run while it does."""
    result = numba.njit(nogil=True, **_OPTIONS)(function)
    if is_jitted(result):  # it is not under NUMBA_DISABLE_JIT
        _NOTICE.functions.add(function)
        with contextlib.suppress(RuntimeError, OSError):  # no folder can be written
            result._cache = _Cache(result)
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
            return self._impl.rebuild(context, code) if stored_key == key else None
        except Exception:  # damaged files raise errors of many types
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        key = self._key(signature, result.codegen)
        with contextlib.suppress(Exception):
            if self._impl.check_cachable(result):
                self._impl.locator.ensure_cache_path()
                self._cache_file.save(key, (key, self._impl.reduce(result)))

    def _key(self, signature: Any, codegen: Any) -> str:
        return fingerprint(self._owner, signature, codegen.magic_tuple(), numba.__version__)


class _Notice(event.Listener):
    """Says once that one of `functions` is being compiled."""

    def __init__(self) -> None:
        self.functions: set[Callable[..., Any]] = set()
        self._said = False

    def on_start(self, started: Any) -> None:
        if not self._said and started.data["dispatcher"].py_func in self.functions and sys.stderr is not None:
            self._said = True
            with contextlib.suppress(OSError, ValueError):  # stderr is closed
                print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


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
        if self._depth:
            self._change_depth(0)
        return self._total

    def _change_depth(self, change: int) -> None:
        with self._lock:
            now = time.perf_counter()
            if self._depth:
                self._total += now - self._since
            self._depth, self._since = max(self._depth + change, 0), now


_NOTICE, STOPWATCH = _Notice(), _Stopwatch()
event.register("numba:compile", _NOTICE)
event.register("numba:compiler_lock", STOPWATCH)
