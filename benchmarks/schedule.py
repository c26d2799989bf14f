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

LAYOUTS, DAYS = 40, 32
# Each knob in turn, with the others at their best so far.
KNOBS = {"schedule_parts": (4, 1, 8), "schedule_price_w": (200.0, 120.0, 400.0), "schedule_samples": (256, 512)}


def charged_w(settings: EvaluationSettings, episode: int) -> float:
    """A schedule does not look at the users, so its actions can be scored on other days of the same layout."""
    env = Task(env=WAKING_ID, options={"solver": "dual"}).make()
    outcomes = [step.outcome for step in play(env, Schedule("schedule", settings).choose, "validation", episode)]
    layout = env.problem.network.layout
    days = make_batch(WAKING_ID, DAYS, site=Site(aps_m=layout.aps_m, receivers_m=layout.receivers_m), episode_steps=97)
    days.reset(options={"stream": "validation", "drop": range(episode * DAYS, (episode + 1) * DAYS)})
    infos = [days.step(np.tile(each.allocation.active | each.waking, (DAYS, 1)))[4] for each in outcomes]
    return np.mean([np.minimum(info["total_power_w"] + info["wake_power_w"], env.ceiling_w) for info in infos])


def run() -> Rows:
    best, tried, rows = EvaluationSettings(**{name: values[0] for name, values in KNOBS.items()}), {}, []
    for name, values in KNOBS.items():
        for settings in [replace(best, **{name: value}) for value in values]:
            if settings not in tried:
                tried[settings] = np.array([charged_w(settings, episode) for episode in range(LAYOUTS)])
                change = tried[settings] - tried[best]
                rows.append(
                    {knob: str(getattr(settings, knob)) for knob in KNOBS}
                    | {"Charged (W)": f"{tried[settings].mean():.2f}"}
                    | {"Against the best before": f"{change.mean():+.2f} ± {2 * stats.sem(change):.2f}"}
                )
                print(*rows[-1].values(), flush=True)
        best = min(tried, key=lambda settings: tried[settings].mean())
    return rows
