"""Scores on validation episodes with the luck of the outages averaged out, so that a few episodes tell methods apart.

After each action, the next step is sampled many times. The share of those that the ready APs would fail in takes the
place of the real step's outage.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jpalb_agents import Task
from jpalb_agents.evaluation.policies.contenders import Contender, Turn
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.allocation.cost import Costs
from jpalb_opt.allocation.outages import Outages
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.model.problems import Problems


class Score(NamedTuple):
    """Means over the steps of each episode. `outage` is the expected share; `charged_w` prices it at the ceiling."""

    drawn_w: Floats
    outage: Floats
    charged_w: Floats

    def mean(self) -> "Score":
        """The same over all episodes."""
        return Score(*(figure.mean() for figure in self))


def expected_scores(task: Task, contenders: Sequence[Contender], episodes: int, futures: int = 256) -> list[Score]:
    """What each contender earns on the first validation episodes. All are judged on the same sampled steps."""
    envs = [task.make(track="open") for _ in contenders]  # sampling next steps needs the hidden state
    rng = np.random.default_rng(0)
    steps = envs[0].settings.episode_steps
    drawn_w = np.zeros((len(envs), episodes, steps))
    outage = np.zeros_like(drawn_w)
    for episode in range(episodes):
        seen = [env.reset(options={"stream": "validation", "drop": episode})[0] for env in envs]
        coming = None
        for step in range(steps):
            present = coming
            coming = _next_steps(envs[0], rng, futures)
            for row, (env, contender) in enumerate(zip(envs, contenders, strict=True)):
                ready = env.waiting == 0
                action, _ = contender.choose(Turn(env, env, seen[row], {}, episode))
                seen[row], *_ = env.step(action)
                drawn_w[row, episode, step] = env.outcome.drawn_w
                outage[row, episode, step] = _expected_outage(env, ready, present)
    mean_w = drawn_w.mean(axis=2)
    share = outage.mean(axis=2)
    charged_w = mean_w + share * (envs[0].ceiling_w - mean_w)
    return [Score(*figures) for figures in zip(mean_w, share, charged_w, strict=True)]


def _next_steps(env: CellFreeISACEnv, rng: np.random.Generator, count: int) -> Outages:
    networks = env.drops.sample_next(env.scenario, env.problem.network, rng, count)
    return Outages(Problems(env.scenario, networks, networks.present))


def _expected_outage(env: CellFreeISACEnv, ready: np.ndarray, sampled: Outages | None) -> float:
    """The outage of the step just played. One that came of putting ready APs to sleep was no bad luck, and stays."""
    result = env.outcome.allocation
    failed = float(not result.feasible)
    if sampled is None:
        return failed
    ready_failed = failed and not Costs(result.problem).serves(ready)
    return failed - ready_failed + sampled.of(ready).mean()
