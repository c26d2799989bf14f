"""Running jobs in this process, in local processes or on a Dask cluster, behind one function."""

import contextlib
import os
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import as_completed
from itertools import islice
from typing import Any, TypeVar

import cloudpickle
import loky
import psutil
from threadpoolctl import threadpool_limits

from jpalb_agents.support.interrupts import on_interrupt
from jpalb_opt.foundation.settings import check_number

Job = TypeVar("Job")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_CONNECT_S = 15
_unpacked = threading.local()


def count_workers(workers: int | None) -> int:
    """`workers`, or by default the cores that this process may use."""
    return int(loky.cpu_count() if workers is None else check_number("workers", workers, 1, 1024, whole=True))


def run_jobs(
    function: Callable[[Job], Result], jobs: Sequence[Job], workers: int | None, scheduler: str | None
) -> Generator[tuple[Job, Result], None, None]:
    """Yield each job with `function(job)` as it finishes, in no fixed order.

    Every worker gets its own copy of `function`. With `scheduler`, the address of a Dask scheduler, the jobs
    run on that cluster, which repeats those of a worker that dies.
    """
    workers = min(count_workers(workers), len(jobs))
    if scheduler is not None and jobs:
        yield from _on_cluster(cloudpickle.dumps(function), jobs, scheduler)
    elif workers > 1:
        yield from _on_processes(cloudpickle.dumps(function), jobs, workers)
    else:
        with threadpool_limits(1):
            yield from ((job, function(job)) for job in jobs)


def _call(job: Any, packed: bytes | None = None) -> Any:
    """Run one job, unpacking the function once a thread so that agents and compiled programs are kept."""
    packed = packed or _unpacked.sent
    if getattr(_unpacked, "packed", None) != packed:
        _unpacked.packed, _unpacked.function = packed, cloudpickle.loads(packed)
    return _unpacked.function(job)


def _start_worker(packed: bytes, parent: int) -> None:
    """Keep the function, and exit if the parent is killed."""

    def watch() -> None:
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(parent)  # os.getppid() would never change on Windows
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    _unpacked.sent = packed
    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def _pool(workers: int, packed: bytes = b"") -> Iterator[Any]:
    pool = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(packed, os.getpid()), env=_ONE_THREAD)
    finished = False
    try:
        yield pool
        finished = True
    except loky.BrokenProcessPool:
        raise ChildProcessError("a worker process died, perhaps for lack of memory; --resume continues") from None
    finally:
        pool.shutdown(kill_workers=not finished)


@contextlib.contextmanager
def spread_over(workers: int) -> Iterator[Callable[..., Any]]:
    """A `map` that uses so many processes, which start when it is first called. Its last argument is a list."""
    with _pool(workers) as pool:

        def spread(function: Callable[..., Any], *arguments: Any) -> Any:
            with on_interrupt():
                return pool.map(function, *arguments, chunksize=-(-len(arguments[-1]) // (8 * workers)))

        yield spread if workers > 1 else map


def _on_processes(packed: bytes, jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Any]]:
    waiting = iter(jobs)
    with _pool(workers, packed) as pool:
        # Only a few jobs are queued at a time, so that stopping early has little to cancel.
        with on_interrupt():  # the first job starts the workers, which must leave Ctrl-C to us
            running = {pool.submit(_call, job): job for job in islice(waiting, 2 * workers)}
        while running:
            future = next(as_completed(running))
            yield running.pop(future), future.result()
            running |= {pool.submit(_call, job): job for job in islice(waiting, 1)}


def _on_cluster(packed: bytes, jobs: Sequence[Job], scheduler: str) -> Iterator[tuple[Job, Any]]:
    try:
        import dask
        import distributed
    except ImportError:
        raise ValueError("--scheduler needs Dask; install jpalb with its [dask] extra") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler {scheduler}: no Dask scheduler answers ({error})") from None
    with client:
        # The function is a task's result rather than scattered data, so the scheduler can rebuild it.
        shared = client.compute(dask.delayed(bytes)(packed))
        futures = {client.submit(_call, job, shared, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures.pop(future), future.result()
            except (distributed.KilledWorker, distributed.CancelledError) as error:
                raise ChildProcessError(f"the cluster gave up on a job ({error}); --resume continues") from None
