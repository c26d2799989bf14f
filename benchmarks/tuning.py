"""A benchmark's baselines over their knobs, on validation episodes, with the luck of the outages averaged out.

`python -m benchmarks.tuning NAME [METHOD ...]`
"""

import sys

import numpy as np

from benchmarks.expected import expected_scores
from benchmarks.measure import Rows
from jpalb_agents import Task
from jpalb_agents.evaluation.playing import lineup
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.settings import EvaluationSettings

# The episodes of each method. Each knob is tried in turn, with the others at their best so far.
EPISODES = {"margin": 12, "planner": 12, "schedule": 48}
KNOBS = {
    "waking": {
        "margin": {
            "margin_db": (5.0, 4.0, 4.5, 5.5),
            "margin_echo_db": (1.0, 0.0, 2.0),
            "margin_wake_weight": (1.0, 0.5, 3.0),
        },
        "planner": {"planner_price_w": (200.0, 100.0), "planner_wake_weight": (1.0, 0.4)},
    },
    "city": {
        "margin": {
            "margin_db": (4.0, 7.0, 10.0, 13.0, 16.0),
            "margin_echo_db": (0.0, 10.0),
            "margin_wake_weight": (1.0, 0.0, 3.0),
        },
        "schedule": {
            "schedule_samples": (256, 1024, 2048),
            "schedule_parts": (8, 4, 1),
            "schedule_price_w": (200.0, 400.0, 120.0),
        },
        "planner": {"planner_price_w": (200.0, 100.0), "planner_wake_weight": (0.4, 1.0, 0.0)},
    },
}


def tune(task: Task, method: str, knobs: dict[str, tuple[float, ...]]) -> Rows:
    """A row for each setting that is tried, which is also printed as soon as it is known."""
    best = {name: values[0] for name, values in knobs.items()}
    best_w = np.inf
    tried = []
    rows: Rows = []
    for name, values in knobs.items():
        for value in values:
            chosen = best | {name: value}
            if chosen in tried:
                continue
            tried.append(chosen)
            contender = lineup.line_up([method], [], task, EvaluationSettings(**chosen))[-1]
            result = expected_scores(task, [contender], EPISODES[method])[0].mean()
            if result.charged_w < best_w:
                best = chosen
                best_w = result.charged_w
            row: dict[str, object] = {
                "Method": method,
                "Knobs": ", ".join(f"{setting:g}" for setting in chosen.values()),
                "Drawn (W)": f"{result.drawn_w:.2f}",
                "Outage (%)": f"{100 * result.outage:.2f}",
                "Charged (W)": f"{result.charged_w:.2f}",
            }
            print(*row.values(), flush=True)
            rows.append(row)
    return rows


def run(benchmark: str = "waking", *methods: str) -> Rows:
    """The rows of these methods, or of all that the benchmark tunes."""
    task = Benchmark(benchmark).task
    rows: Rows = []
    for method in methods or KNOBS[benchmark]:
        rows += tune(task, method, KNOBS[benchmark][method])
    return rows


if __name__ == "__main__":
    run(*sys.argv[1:])
