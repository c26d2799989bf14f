"""The one player of episodes. It knows `reset` and `step`, so wrappers and subclasses act as they do anywhere."""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import gymnasium

from jpalb_envs.reward import Outcome


class Step(NamedTuple):
    """One step of the environment: what the action led to, how long it took to choose, and notes on the choice."""

    outcome: Outcome
    reward: float
    seconds: float
    notes: dict[str, Any]


Choose = Callable[[Any, Any], tuple[Any, dict[str, Any]]]
"""From the unwrapped environment and the observation to an action and notes on it."""


def play(env: gymnasium.Env[Any, Any], choose: Choose, stream: str, drop: int) -> Iterator[Step]:
    """The steps of one episode; where nothing carries over, its first step, which is the drop of that number."""
    base: Any = env.unwrapped
    observation, over = env.reset(seed=0, options={"stream": stream, "drop": drop})[0], False
    while not over:
        started = time.perf_counter()
        action, notes = choose(base, observation)
        seconds = time.perf_counter() - started
        observation, reward, terminated, truncated, _ = env.step(action)
        over = terminated or truncated or not base.carries_over
        yield Step(base.outcome, float(reward), seconds, notes)
