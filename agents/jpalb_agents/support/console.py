"""Progress bars, on standard error so that tables can be piped."""

import contextlib
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

_LOG_EVERY_S = 30.0


@contextlib.contextmanager
def progress_bar(title: str, total: int, done: int = 0) -> Iterator[Callable[[int, str], None]]:
    """Yield a function that takes the count so far and a status. In a log file it prints a line now and then."""
    console = Console(stderr=True)
    status = TextColumn("{task.fields[status]}", markup=False)
    columns = (
        TextColumn(title, markup=False),
        BarColumn(12),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        status,
    )
    bar = Progress(*columns, console=console)
    task = bar.add_task(title, total=total, completed=done, status="")
    logged_at = time.monotonic()

    def report(count: int, status: str) -> None:
        nonlocal logged_at
        bar.update(task, completed=min(count, total), status=status)
        bar.start()
        if not console.is_terminal and time.monotonic() - logged_at > _LOG_EVERY_S:
            console.print(f"{title} {min(count, total)}/{total} {status}", markup=False, highlight=False)
            logged_at = time.monotonic()

    try:
        if console.is_terminal:
            bar.start()
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
