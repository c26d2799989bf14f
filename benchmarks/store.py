"""Play a benchmark's baselines and store their rows in the package: `python -m benchmarks.store waking [METHOD ...]`.

It takes about a core-hour and a half, and goes on where it was stopped.
"""

import sys

from jpalb_agents import evaluate
from jpalb_agents.evaluation.playing.benchmark import Benchmark

METHODS = ("nlb", "margin", "schedule", "planner", "planner-128")
FEWER_EPISODES = {"planner-128": 100, "jpalb": 200}


def main(name: str, *methods: str) -> None:
    benchmark = Benchmark(name)
    for method in methods or METHODS:
        drops, out = FEWER_EPISODES.get(method, benchmark.episodes), f"results/stored-{name}-{method}"
        rows = evaluate([], [method], benchmark.task, drops=drops, out=out, resume=True, report=False).rows
        benchmark.store(method, [row for row in rows if row["method"] == method])


if __name__ == "__main__":
    main(*sys.argv[1:])
