"""A few threads for the jobs of a step."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class Threads:
    """So many threads, of which the caller is one. The others start when they are first needed in a process."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None
        self._process = 0

    def run(self, jobs: list[Callable[[], Result]]) -> list[Result]:
        """The results of the jobs, in order.

        The caller does the first job, which allocates most: memory that another thread frees goes back to the system
        at once. It then takes, from the end, the jobs that no other thread has begun.
        """
        if self.count == 1 or len(jobs) < 2:
            return [job() for job in jobs]
        pool = self._living_pool()
        futures = {n: pool.submit(jobs[n]) for n in range(1, len(jobs))}
        results = {0: jobs[0]()}
        for n in reversed(futures):
            if futures[n].cancel():
                results[n] = jobs[n]()
        return [results[n] if n in results else futures[n].result() for n in range(len(jobs))]

    def close(self) -> None:
        """Stop the threads."""
        if self._pool is not None and self._process == os.getpid():
            self._pool.shutdown()
        self._pool = None

    def _living_pool(self) -> ThreadPoolExecutor:
        """A forked process inherits the pool, but not its threads."""
        if self._pool is None or self._process != os.getpid():
            self._pool = ThreadPoolExecutor(self.count - 1)
            self._process = os.getpid()
        return self._pool

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pool": None}
