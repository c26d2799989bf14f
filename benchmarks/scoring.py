"""Scoring a cheap batched policy on the waking benchmark, without files, over stepping `make_batch` through it."""

import numpy as np

from benchmarks.measure import Rows, timed
from jpalb_agents import Entry, evaluate
from jpalb_envs import WAKING_ID, make_batch

_EPISODES = 1000
_STEPS = 96
_ROUNDS = 3


def strong_aps(observations: np.ndarray) -> np.ndarray:
    """The APs that reach some user well."""
    signal = observations[:, : 8 * 32].reshape(-1, 8, 32)
    return signal.max(axis=1) > -0.05


def _step_through(episodes: int) -> None:
    envs = make_batch(WAKING_ID, episodes)
    seen, _ = envs.reset(options={"stream": "test", "drop": range(episodes)})
    for _ in range(_STEPS):
        seen, *_ = envs.step(strong_aps(seen))


def _score(episodes: int) -> None:
    evaluate({"mine": Entry(strong_aps, batched=True)}, benchmark="waking", drops=episodes, workers=1)


def run() -> Rows:
    _step_through(5)
    _score(5)
    rounds = [[timed(work, _EPISODES)[1] for work in (_step_through, _score)] for _ in range(_ROUNDS)]
    stepping_s, scoring_s = np.median(rounds, axis=0).tolist()
    return [{"Stepping (s)": stepping_s, "Scoring, one worker (s)": scoring_s, "Ratio": scoring_s / stepping_s}]
