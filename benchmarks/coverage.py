"""How often each kind of 95% interval covers the figure of a large pool, in samples drawn from that pool."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.measure import Rows
from jpalb_agents import Results, Task, evaluate
from jpalb_agents.evaluation.playing.sheet import Sheet
from jpalb_agents.evaluation.statistics.summary import summarise
from jpalb_envs import MOBILE_ID, STATIC_ID, WAKING_ID
from jpalb_opt.foundation.arrays import Ints

# Each pool: its agent, its methods, its size, and the sizes of the samples.
POOLS = {
    STATIC_ID: ("mrt", ["sparse", "local-search"], 1000, (100, 20, 5)),
    MOBILE_ID: ("mobile", ["warm-search"], 40, (10, 5)),
    WAKING_ID: ("waking", ["margin"], 100, (50, 10, 5)),
}
_RESAMPLES = 300


def _estimates(record: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(record, dict) and "low" in record:
        yield path, record
    elif isinstance(record, dict):
        for name, part in record.items():
            yield from _estimates(part, (*path, name))


def _resampled(sheet: Sheet, drops: Ints) -> Sheet:
    """These drops of a sheet, numbered anew. One may come several times."""
    steps = np.arange(len(sheet)).reshape(sheet.drops, -1)[drops]
    return sheet.take(steps.ravel()).with_columns(drop=np.arange(len(drops)).repeat(steps.shape[1]))


def coverage(results: Results, size: int) -> dict[tuple[str, ...], float]:
    """For each interval of a summary, the share of the samples that show it in which it covers the pool's figure."""
    summary = results.summary
    rng = np.random.default_rng(0)
    hits = defaultdict(list)
    truth = {path: estimate["value"] for path, estimate in _estimates(summary["methods"])}
    step_s = 1.0 if summary["decisions"] > summary["drops"] else None
    for _ in range(_RESAMPLES):
        drops = rng.choice(summary["drops"], size)
        sample = {name: _resampled(sheet, drops) for name, sheet in results.sheets.items()}
        methods = summarise(sample, [], step_s, summary["failure_w"], summary["ceiling_w"])["methods"]
        for path, estimate in _estimates(methods):
            if estimate["low"] is not None and truth.get(path) is not None:
                hits[path].append(estimate["low"] - 1e-9 <= truth[path] <= estimate["high"] + 1e-9)
    return {path: float(np.mean(covered)) for path, covered in hits.items()}


def measured(env: str, results: Results, sizes: tuple[int, ...]) -> Rows:
    """A row for each size of sample."""
    table: Rows = []
    for size in sizes:
        shares = coverage(results, size)
        worst = min(shares, key=shares.__getitem__)
        row = {"Environment": env, "Pool": results.summary["drops"], "Sample": size, "Intervals": len(shares)}
        median = np.median(list(shares.values()))
        table.append(row | {"Median": f"{median:.1%}", "Least": f"{shares[worst]:.1%}", "That is": " ".join(worst)})
    return table


def run() -> Rows:
    table: Rows = []
    for env, (agent, methods, pool, sizes) in POOLS.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            task = Task(env=env, options={"solver": "dual"})
            results = evaluate([agent], methods, task, drops=pool, stream="validation", workers=1)
        table += measured(env, results, sizes)
    return table
