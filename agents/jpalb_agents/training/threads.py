"""One thread for the numerical libraries, for as long as any run in this process is training."""

import contextlib
import threading
from collections.abc import Iterator

import torch
from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limits = contextlib.ExitStack()
_runs = 0


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The networks are too small to gain from threads, and their number would change the rounding."""
    global _runs
    with _lock:
        if not _runs:
            _limits.callback(torch.set_num_threads, torch.get_num_threads())
            _limits.enter_context(threadpool_limits(1))
        _runs += 1
        torch.set_num_threads(1)
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if not _runs:
                _limits.close()
