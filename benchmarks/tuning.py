"""A benchmark's baselines over their knobs, on validation episodes, with the luck of the outages averaged out.

`python -m benchmarks.tuning NAME [METHOD ...]`
"""

import sys
from typing import Any

import numpy as np

from benchmarks.measure import Rows
from jpalb_agents import Task
from jpalb_agents.evaluation.playing import lineup
from jpalb_agents.evaluation.playing.player import play
from jpalb_agents.evaluation.policies.contenders import Contender, Turn
from jpalb_agents.evaluation.settings import BENCHMARKS, EvaluationSettings
from jpalb_agents.training.futures.rewards import bad_luck_w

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


def score(task: Task, contender: Contender, episodes: int) -> dict[str, float]:
    """The mean watts drawn, the expected share of outages, and the two together as the charged power."""
    env, rng, luck_w, steps = task.make(), np.random.default_rng(0), [], []

    def choose(turn: Turn) -> Any:
        if env.outcome:
            luck_w.append(-bad_luck_w(64, env, rng))
        return contender.choose(turn)

    for episode in range(episodes):
        steps += [
            (step.outcome.drawn_w, not step.outcome.allocation.feasible)
            for step in play(env, choose, "validation", episode)
        ]
    drawn_w, outage = np.mean(steps, axis=0)
    outage += np.sum(luck_w) / env.ceiling_w / len(steps)
    return {
        "Drawn (W)": drawn_w,
        "Outage (%)": 100 * outage,
        "Charged (W)": drawn_w + outage * (env.ceiling_w - drawn_w),
    }


def run(benchmark: str = "waking", *methods: str) -> Rows:
    task, rows = Task(env=BENCHMARKS[benchmark][0], options={"solver": "dual"}), []
    for method in methods or KNOBS[benchmark]:
        knobs = KNOBS[benchmark][method]
        best, tried = {name: values[0] for name, values in knobs.items()}, {}
        for name, values in knobs.items():
            for chosen in [best | {name: value} for value in values]:
                if (key := ", ".join(f"{value:g}" for value in chosen.values())) not in tried:
                    contender = lineup.line_up([method], [], task, EvaluationSettings(**chosen))[-1]
                    figures = score(task, contender, EPISODES[method])
                    tried[key] = figures["Charged (W)"], chosen
                    rows.append(
                        {"Method": method, "Knobs": key} | {title: f"{value:.2f}" for title, value in figures.items()}
                    )
                    print(*rows[-1].values(), flush=True)
            best = min(tried.values(), key=lambda pair: pair[0])[1]
    return rows


if __name__ == "__main__":
    run(*sys.argv[1:])
