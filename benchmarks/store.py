"""Play a benchmark's baselines and store their rows in the package: `python -m benchmarks.store NAME [METHOD ...]`.

It plays the episodes that a method's file lacks, so it goes on where it was stopped. Delete the file of a baseline
that has changed. Those of "waking" take about two core-hours, and those of "city" half of one.
"""

import sys

from jpalb_agents.evaluation.playing import lineup
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.playing.referee import Job, Referee
from jpalb_agents.evaluation.playing.sheet import joined
from jpalb_agents.support.parallel import run_jobs

# The episodes of each baseline, or None for all.
_WHOLE = dict.fromkeys(("nlb", "margin", "schedule", "planner"))
METHODS = {"waking": _WHOLE | {"planner-128": 200, "jpalb": 200}, "city": _WHOLE}
_AT_ONCE = 10


def main(name: str, *methods: str) -> None:
    benchmark = Benchmark(name)
    settings = benchmark.settings
    for method in methods or METHODS[name]:
        referee = Referee(benchmark.task, lineup.line_up([method], [], benchmark.task, settings), settings)
        sheets = [benchmark.sheet(method, benchmark.episodes)] if method in benchmark.stored else []
        held = sheets[0].drops if sheets else 0
        last = METHODS[name][method] or benchmark.episodes
        for first in range(held, last, _AT_ONCE):
            jobs = [Job((method,), (drop,)) for drop in range(first, min(first + _AT_ONCE, last))]
            played = dict(run_jobs(referee, jobs, None, None))
            sheets += [played[job][0] for job in jobs]
            benchmark.store(joined(sheets))
            print(f"{method}: {first + len(jobs)} of {last} episodes", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
