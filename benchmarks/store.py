"""Play a benchmark's baselines and store their rows in the package: `python -m benchmarks.store NAME [METHOD ...]`.

It plays the episodes that a method's file lacks, so it goes on where it was stopped. Delete the file of a baseline
that has changed. Those of "waking" take about two core-hours, and those of "city" half of one.
"""

import sys

from jpalb_agents.evaluation.playing import lineup
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.playing.runner import Runner
from jpalb_agents.support.parallel import run_jobs

# The episodes of each baseline, or None for all.
_WHOLE = dict.fromkeys(("nlb", "margin", "schedule", "planner"))
METHODS = {"waking": _WHOLE | {"planner-128": 200, "jpalb": 200}, "city": _WHOLE}
_AT_ONCE = 10


def main(name: str, *methods: str) -> None:
    benchmark = Benchmark(name)
    settings = benchmark.settings
    for method in methods or METHODS[name]:
        runner = Runner(benchmark.task, lineup.line_up([method], [], benchmark.task, settings), settings, None)
        held = len(benchmark.stored[method]["seconds"]) if method in benchmark.stored else 0
        rows = [row for drop in range(held) for row in benchmark.rows(method, drop)]
        last = METHODS[name][method] or benchmark.episodes
        for first in range(held, last, _AT_ONCE):
            jobs = [(drop, (method,)) for drop in range(first, min(first + _AT_ONCE, last))]
            rows += [row for _, episode in sorted(run_jobs(runner, jobs, None, None)) for row in episode]
            benchmark.store(method, rows)
            print(f"{method}: {jobs[-1][0] + 1} of {last} episodes", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
