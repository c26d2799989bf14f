"""One line for every warning, and for every error that a user can mend."""

import signal
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from jpalb_agents.support.interrupts import on_interrupt
from jpalb_opt.allocation.result import SolveError


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Exit with status 2 for bad input, 1 for a failure of the system or a solver, and 130 for Ctrl-C."""
    interrupted = False

    def interrupt(*_: Any) -> NoReturn:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    with warnings.catch_warnings(), on_interrupt(interrupt):
        warnings.showwarning = _show  # type: ignore[assignment]
        try:
            yield
        except BaseException as error:
            if interrupted:  # compiled code turns KeyboardInterrupt into errors of other types
                _fail("interrupted; run again with --resume to continue", 128 + signal.SIGINT)
            if isinstance(error, ValueError):
                _fail(str(error), 2)
            if isinstance(error, OSError) and error.filename:
                _fail(f"{error.filename}: {error.strerror}", 1)
            if isinstance(error, OSError | SolveError | MemoryError):
                _fail(str(error) or "out of memory", 1)
            raise


def _show(message: Any, *_: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {' '.join(message.split())}", file=sys.stderr)
    raise SystemExit(status) from None
