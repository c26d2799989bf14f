"""Wrappers for libraries and algorithms that take no MultiBinary action, or no text in `info`."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from jpalb_opt.foundation.arrays import real_array
from jpalb_opt.foundation.settings import check_number


def _num_aps(env: gymnasium.Env[Any, Any]) -> int:
    if not isinstance(env.action_space, spaces.MultiBinary):
        raise ValueError(f"this wrapper needs a MultiBinary action space, got {env.action_space}")
    return env.action_space.shape[0]


class ScoreActions(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """A Box action with a score in [-1, 1] for each AP. An AP is on where its score is positive."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        self.action_space = spaces.Box(-1, 1, (_num_aps(env),), np.float32)

    def action(self, action: Any) -> Any:
        """The on/off vector of these scores."""
        return real_array("score", action, signed=True) > 0


class ToggleActions(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """A Discrete(K + 1) action: switch AP k, or change nothing with K. An episode starts with all on.

    Every toggle is a whole step of the environment. The set that is on is appended to the observation.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self._active = np.ones(_num_aps(env), dtype=np.float32)
        inner = spaces.flatten_space(env.observation_space)
        if not isinstance(inner, spaces.Box):
            raise ValueError(f"this wrapper needs an observation that flattens to a Box, got {inner}")
        low, high = np.append(inner.low, 0 * self._active), np.append(inner.high, self._active)
        self.observation_space = spaces.Box(low.astype(np.float32), high.astype(np.float32))
        self.action_space = spaces.Discrete(len(self._active) + 1)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Turn every AP on and reset the environment."""
        self._active[:] = 1
        observation, info = self.env.reset(seed=seed, options=options)
        return self._extended(observation), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Switch one AP and step the environment with the resulting set."""
        ap = check_number("action", np.asarray(action)[()], 0, len(self._active), whole=True)
        if ap < len(self._active):
            self._active[ap] = not self._active[ap]
        observation, reward, terminated, truncated, info = self.env.step(self._active.copy())
        return self._extended(observation), reward, terminated, truncated, info

    def _extended(self, observation: Any) -> Any:
        inner: Any = spaces.flatten(self.env.observation_space, observation)
        return np.append(inner, self._active).astype(np.float32)


class NumericInfo(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Leaves the text out of `info`, for tools that turn every entry into a tensor."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """As the environment's."""
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, _without_text(info)

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """As the environment's."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        return observation, reward, terminated, truncated, _without_text(info)


def _without_text(info: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in info.items() if not isinstance(value, str)}
