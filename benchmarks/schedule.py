"""The schedule over its knobs, on the layouts of validation episodes. Each plan is played on 32 validation days."""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.measure import Rows
from jpalb_agents import Task
from jpalb_agents.evaluation.baselines.schedule import Schedule
from jpalb_agents.evaluation.playing.player import play
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_envs import WAKING_ID, make_batch
from jpalb_opt import Site

LAYOUTS = 40
DAYS = 32
# Each knob in turn, with the others at their best so far.
KNOBS = {"schedule_parts": (4, 1, 8), "schedule_price_w": (200.0, 120.0, 400.0), "schedule_samples": (256, 512)}


def charged_w(settings: EvaluationSettings, episode: int) -> float:
    """A schedule does not look at the users, so its actions can be scored on other days of the same layout."""
    env = Task(env=WAKING_ID, options={"solver": "dual"}).make()
    schedule = Schedule("schedule", settings)
    actions = [step.action for step in play(env, schedule.choose, "validation", episode)]

    layout = env.problem.network.layout
    site = Site(aps_m=layout.aps_m, receivers_m=layout.receivers_m)
    days = make_batch(WAKING_ID, DAYS, site=site, episode_steps=len(actions) + 1)  # so that no step is a reset
    days.reset(options={"stream": "validation", "drop": range(episode * DAYS, (episode + 1) * DAYS)})
    costs_w = []
    for action in actions:
        *_, info = days.step(np.tile(action, (DAYS, 1)))
        costs_w.append(info["total_power_w"] + info["wake_power_w"])
    return np.minimum(costs_w, env.ceiling_w).mean()


def run() -> Rows:
    """A row for each setting that is tried, which is also printed as soon as it is known."""
    best = EvaluationSettings(**{name: values[0] for name, values in KNOBS.items()})
    by_layout_w: dict[EvaluationSettings, np.ndarray] = {}
    rows: Rows = []
    for name, values in KNOBS.items():
        for value in values:
            settings = replace(best, **{name: value})
            if settings in by_layout_w:
                continue
            by_layout_w[settings] = np.array([charged_w(settings, episode) for episode in range(LAYOUTS)])
            change_w = by_layout_w[settings] - by_layout_w[best]
            row: dict[str, object] = {knob: str(getattr(settings, knob)) for knob in KNOBS}
            row["Charged (W)"] = f"{by_layout_w[settings].mean():.2f}"
            row["Against the best before"] = f"{change_w.mean():+.2f} ± {2 * stats.sem(change_w):.2f}"
            print(*row.values(), flush=True)
            rows.append(row)
        best = min(by_layout_w, key=lambda settings: by_layout_w[settings].mean())
    return rows
