"""Play a benchmark's baselines and store their rows in the package: `python -m benchmarks.store NAME [METHOD ...]`.

It plays the episodes that a method's file lacks, so it goes on where it was stopped. A baseline whose code or settings
have changed needs --again. With --budget, it tunes and stores the baselines of the benchmark's budget of outage, and
keeps the work in results/ to go on from.
"""

import argparse
import contextlib
from collections.abc import Sequence

from jpalb_agents import evaluate
from jpalb_agents.evaluation.baselines.table import METHODS
from jpalb_agents.evaluation.playing import lineup
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.playing.referee import Job, Referee
from jpalb_agents.evaluation.playing.sheet import joined
from jpalb_agents.evaluation.settings import BENCHMARKS, STORED_BUDGETS
from jpalb_agents.support.parallel import run_jobs

# For each benchmark and stream, the episodes of each baseline, or None for all.
_WHOLE = dict.fromkeys(("nlb", "margin", "schedule", "planner", "no-delay", "planner-strong"))
EPISODES = {
    ("waking", "test"): _WHOLE | {"no-delay": 400, "planner-strong": 400, "planner-128": 200, "jpalb": 200},
    ("waking", "validation"): _WHOLE | {"jpalb": 10},
    ("city", "test"): _WHOLE,
    ("city", "validation"): _WHOLE,
}
_UNDER_THE_BUDGET = ("margin", "schedule", "planner-strong")
_WRITTEN_EVERY = 5


def store(benchmark: Benchmark, method: str, episodes: int, workers: int | None) -> None:
    """Play those of the first `episodes` that are not stored yet."""
    settings = benchmark.settings
    sheets = []
    if method in benchmark.stored:
        if changes := benchmark.changes(method, settings):
            raise SystemExit(f"error: {method} is stored with other settings: {'; '.join(changes)}. Pass --again")
        sheets.append(benchmark.sheet(method, benchmark.episodes))
    held = sheets[0].drops if sheets else 0

    referee = Referee(benchmark.task, lineup.line_up([method], [], benchmark.task, settings), settings)
    jobs = [Job((method,), (drop,)) for drop in range(held, episodes)]
    early = {}  # workers finish in any order, and a file has no gaps
    with contextlib.closing(run_jobs(referee, jobs, workers, None)) as results:
        for job, (sheet,) in results:
            early[job.drops[0]] = sheet
            while held in early:
                sheets.append(early.pop(held))
                held += 1
                if held % _WRITTEN_EVERY == 0 or held == episodes:
                    sheets = [joined(sheets)]
                    benchmark.store(sheets[0])
                    print(f"{method}: {held} of {episodes} episodes", flush=True)


def store_tuned(name: str, method: str, again: bool, **options: int | None) -> None:
    """Tune a baseline to the benchmark's budget, and play it. `options` are keywords of `evaluate`."""
    share = STORED_BUDGETS[name]
    benchmark = Benchmark(name, budget=share)
    out = f"results/budget-{name}-{method}"
    results = evaluate(
        [],
        [method],
        benchmark.task,
        outage_budget=share,
        out=out,
        resume=not again,
        overwrite=again,
        report=False,
        **options,
    )
    benchmark.store(results.sheets[method], results.summary["budget"]["methods"][method]["tuning"])
    print(results, flush=True)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.store", description=__doc__)
    parser.add_argument("name", choices=BENCHMARKS)
    parser.add_argument("methods", nargs="*", help="by default, all that the benchmark holds")
    parser.add_argument("--stream", choices=("test", "validation"), default="test")
    parser.add_argument("--episodes", type=int, help="stop after so many of the first episodes")
    parser.add_argument("--budget", action="store_true", help="the tuned rows, by default on 100 test episodes")
    parser.add_argument("--tuning-episodes", type=int, help="validation episodes for --budget (default: 30)")
    parser.add_argument("--workers", type=int, help="processes (default: one a core); 1 starts none")
    parser.add_argument("--again", action="store_true", help="replace what is stored of the methods that are named")
    given = parser.parse_args(arguments)
    for method in set(given.methods) - set(METHODS):
        parser.error(f"no baseline is called {method}")
    if given.again and not given.methods:
        parser.error("--again needs the names of the methods")

    if given.budget:
        if given.stream != "test" or not all(METHODS[method].knob for method in given.methods):
            parser.error("--budget is for the test stream, and for baselines that have a knob")
        counts = {"drops": given.episodes, "tuning_drops": given.tuning_episodes, "workers": given.workers}
        for method in given.methods or _UNDER_THE_BUDGET:
            store_tuned(given.name, method, given.again, **counts)
        return

    benchmark = Benchmark(given.name, given.stream)
    usual = EPISODES[given.name, given.stream]
    for method in given.methods or usual:
        if given.again:
            benchmark.stored.pop(method, None)
        episodes = given.episodes or usual.get(method) or benchmark.episodes
        store(benchmark, method, min(episodes, benchmark.episodes), given.workers)


if __name__ == "__main__":
    main()
