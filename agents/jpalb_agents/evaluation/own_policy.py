"""A user's own policy as a contender."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from jpalb_agents.evaluation.contenders import Contender, weights_digest
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.wrappers import toggle, with_set

_BY_NAME = ("problem", "awake", "wake_cost_w")


class Function(Contender):
    """Any callable. Parameters named problem, awake or wake_cost_w get those; one other gets the observation."""

    def __init__(self, name: str, function: Callable[..., Any]) -> None:
        super().__init__(name, _fingerprint(function))
        self._function = function
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except ValueError:
            parameters = []
        self._named = [parameter.name for parameter in parameters if parameter.name in _BY_NAME]
        self._observes = not parameters or parameters[0].name not in _BY_NAME

    def warm_up(self, env: CellFreeISACEnv) -> None:
        """Not called early, since the function may keep state."""

    def choose(self, env: CellFreeISACEnv, observation: Any) -> tuple[Any, dict[str, Any]]:
        """What the function returns; an Allocation stands for its set."""
        action = self._function(*[observation] * self._observes, **{name: getattr(env, name) for name in self._named})
        if isinstance(action, tuple) and len(action) == 2 and np.ndim(action[0]):  # (action, state), as from predict
            action = action[0]
        return getattr(action, "active", action), {}


def _fingerprint(function: Callable[..., Any]) -> str:
    """A callable's name and a digest of its own code. What it calls or closes over is not seen."""
    code = getattr(function, "__code__", None)
    parts = (
        [code.co_code, code.co_names, [c for c in code.co_consts if isinstance(c, int | float | str)]] if code else []
    )
    name = getattr(function, "__qualname__", type(function).__qualname__)
    return f"{hashlib.sha256(repr(parts).encode()).hexdigest()[:8]} {name}"


class Model(Contender):
    """A Stable-Baselines3 model, run deterministically. Its action space says which wrapper it was trained in."""

    def __init__(self, name: str, model: Any) -> None:
        self._policy = getattr(model, "policy", model)
        super().__init__(name, weights_digest(self._policy))
        self._state: Any = None

    def check(self, env: CellFreeISACEnv) -> None:
        """The model must take this environment's observations."""
        try:
            self.choose(env, env.observe())
        except ValueError as error:
            raise ValueError(f"model {self.name!r} does not fit this environment: {error}") from None

    def begin(self) -> None:
        """Forget the state of a recurrent policy."""
        self._state = None

    def choose(self, env: CellFreeISACEnv, observation: Any) -> tuple[Any, dict[str, Any]]:
        """The model's set. A toggling model gets one toggle a step, or K on a static drop."""
        space = self._policy.action_space
        if not isinstance(space, spaces.Discrete):
            action = self._predict(observation)
            return action > 0 if isinstance(space, spaces.Box) else action, {}
        active = env.awake.copy()
        for _ in range(1 if env.carries_over else len(active)):
            if not toggle(active, self._predict(with_set(env.observation_space, observation, active))):
                break
        return active, {}

    def _predict(self, observation: Any) -> Any:
        action, self._state = self._policy.predict(observation, state=self._state, deterministic=True)
        return action
