"""Playing one episode through `reset` and `step`, so that wrappers and subclasses act as they do anywhere."""

import copy
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import gymnasium

from jpalb_agents.evaluation.policies.contenders import Choice, Turn
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.reward import Outcome
from jpalb_opt.foundation.jit import working_seconds

# A wrapper may take several actions to build one set of APs, but not for ever.
_MOST_ACTIONS_A_STEP = 10_000


class Step(NamedTuple):
    """One step of the task's environment. `seconds` and `notes` are those of choosing its action."""

    action: Any
    outcome: Outcome
    reward: float
    seconds: float = 0.0
    notes: dict[str, Any] = {}  # noqa: RUF012


class _Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Lies beneath a contender's wrappers. It fixes the episode, and keeps each step whatever they make of it."""

    def __init__(self, env: gymnasium.Env[Any, Any], stream: str, drop: int) -> None:
        super().__init__(env)
        self._start = {"stream": stream, "drop": drop}
        self.fresh: list[Step] = []
        self.steps_taken = 0
        self.over = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if self.steps_taken and not self.over:
            raise ValueError("a wrapper ended the episode early; shorten it for all with the Task's episode_steps")
        return self.env.reset(seed=0, options=(options or {}) | self._start)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        base = cast("CellFreeISACEnv", self.unwrapped)
        steps_before = base.steps
        given = copy.copy(action)  # a policy may write its next action into the same array
        observation, reward, terminated, truncated, info = self.env.step(action)
        if base.outcome is None or base.steps != steps_before + 1:
            raise ValueError("an environment's own step() must call that of jpalb exactly once")
        if not self.over:
            self.fresh.append(Step(given, base.outcome, float(reward)))
        self.steps_taken += 1
        self.over = self.over or terminated or truncated or not base.carries_over
        return observation, reward, terminated, truncated, info


def play(
    env: gymnasium.Env[Any, Any],
    choose: Callable[[Turn], Choice],
    stream: str,
    drop: int,
    wrap: Callable[[Any], Any] = lambda env: env,
) -> Iterator[Step]:
    """The steps of one episode; where nothing carries over, its first step, which is the drop of that number.

    `choose` gives an action of `wrap(env)`, and notes on it.
    """
    base = cast("CellFreeISACEnv", env.unwrapped)
    scoring = base.begin_scoring(f"{stream} {drop}")
    recorder = _Recorder(env, stream, drop)
    outer = wrap(recorder)
    observation, info = outer.reset()
    if recorder.over:
        raise ValueError("a wrapper played the whole episode before the policy's first turn; warm it up beforehand")
    seconds = 0.0
    actions = 0
    while recorder.fresh or not recorder.over:
        notes: dict[str, Any] = {}
        if not recorder.over:
            started = working_seconds()
            action, notes = choose(Turn(base, outer, observation, info, drop))
            seconds += working_seconds() - started
            actions += 1
            observation, _, terminated, truncated, info = outer.step(action)
            if (terminated or truncated) and not recorder.over:
                outer.reset()  # refused, with the reason
            if actions > _MOST_ACTIONS_A_STEP:
                raise ValueError(f"{actions} actions in a row never reached the environment that wrap was given")
        if recorder.fresh and scoring.steps != recorder.steps_taken:
            raise ValueError(
                "a wrapper stepped the unwrapped environment, and so saw the future; step a branch instead"
            )
        while recorder.fresh:
            yield recorder.fresh.pop(0)._replace(seconds=seconds, notes=notes)
            seconds = 0.0
            actions = 0
