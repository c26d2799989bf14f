"""The one player of episodes. It knows `reset` and `step`, so wrappers and subclasses act as they do anywhere."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import gymnasium

from jpalb_agents.evaluation.policies.contenders import Turn
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.reward import Outcome
from jpalb_opt.foundation.jit import working_seconds

# A wrapper may take several actions to build one set of APs, but not for ever.
_MOST_ACTIONS_A_STEP = 10_000


class Step(NamedTuple):
    """One step of the environment: what the action led to, how long it took to choose, and notes on the choice."""

    outcome: Outcome
    reward: float
    seconds: float
    notes: dict[str, Any]


class _Recorder(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Lies beneath a contender's wrappers. It fixes the drop, and keeps each outcome whatever they make of it."""

    def __init__(self, env: gymnasium.Env[Any, Any], stream: str, drop: int) -> None:
        super().__init__(env)
        self._start = {"stream": stream, "drop": drop}
        self.fresh: list[tuple[Outcome, float]] = []
        self.over = self._begun = False

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        if self._begun and not self.over:
            raise ValueError("a wrapper ended the episode early; shorten it for all with the Task's episode_steps")
        return self.env.reset(seed=0, options=(options or {}) | self._start)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        base: Any = self.unwrapped
        before, answer = base.steps, self.env.step(action)
        if base.steps != before + 1:
            raise ValueError("an environment's own step() must call that of jpalb exactly once")
        if not self.over:
            self.fresh.append((base.outcome, float(answer[1])))
        self._begun, self.over = True, self.over or answer[2] or answer[3] or not base.carries_over
        return answer


def play(
    env: gymnasium.Env[Any, Any],
    choose: Callable[[Turn], tuple[Any, dict[str, Any]]],
    stream: str,
    drop: int,
    wrap: Callable[[Any], Any] = lambda env: env,
) -> Iterator[Step]:
    """The steps of one episode; where nothing carries over, its first step, which is the drop of that number.

    `choose` gives an action of `wrap(env)`, and notes on it.
    """
    recorder = _Recorder(env, stream, drop)
    outer = wrap(recorder)
    (observation, info), seconds, actions = outer.reset(), 0.0, 0
    while recorder.fresh or not recorder.over:
        notes: dict[str, Any] = {}
        if not recorder.over:
            started = working_seconds()
            action, notes = choose(Turn(cast("CellFreeISACEnv", env.unwrapped), outer, observation, info, drop))
            seconds, actions = seconds + working_seconds() - started, actions + 1
            observation, _, terminated, truncated, info = outer.step(action)
            if (terminated or truncated) and not recorder.over:
                outer.reset()  # refused, with the reason
            if actions > _MOST_ACTIONS_A_STEP:
                raise ValueError(f"{actions} actions in a row never reached the environment that wrap was given")
        while recorder.fresh:
            yield Step(*recorder.fresh.pop(0), seconds, notes)
            seconds, actions = 0.0, 0
