"""Clocks and memory gauges."""

import time
from collections.abc import Callable
from typing import Any

import loky

SIZES = ((16, 4), (32, 8), (128, 20), (256, 64))

Rows = list[dict[str, object]]


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """The result and the seconds that it took."""
    started = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - started


def resident_mb(field: str = "VmRSS") -> int:
    """This process's resident memory on Linux; "VmHWM" is its peak."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(field)) // 1024


def in_fresh_process(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    """The result of a call in a new single-threaded process, and that process's peak memory in MB."""
    with loky.ProcessPoolExecutor(1, env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., Any], *arguments: Any) -> tuple[Any, int]:
    return function(*arguments), resident_mb("VmHWM")
