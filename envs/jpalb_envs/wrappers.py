"""Wrappers for libraries and algorithms that need another action or observation, or no text in `info`."""

from collections.abc import Callable, Iterable
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from jpalb_envs.layout import AP
from jpalb_envs.observation import layout_of
from jpalb_opt.foundation.arrays import Singles, real_array
from jpalb_opt.foundation.settings import check_number


def wrapped(env: Any, wrappers: Iterable[Callable[[Any], Any]]) -> Any:
    """`env` inside each of `wrappers` in turn."""
    for wrap in wrappers:
        env = wrap(env)
    return env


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


class MultiDiscreteActions(gymnasium.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """The same zeros and ones, declared as MultiDiscrete([2] * K) for libraries that have no MultiBinary."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)
        self.action_space = spaces.MultiDiscrete([2] * _num_aps(env))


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
        low = np.append(inner.low, np.zeros_like(self._active))
        high = np.append(inner.high, self._active)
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


class LocalObservations(gymnasium.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """A row for each AP: its own column of each part of the observation, and then the parts that concern no one AP."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        try:
            self._layout = layout_of(env.observation_space, _num_aps(env), env.get_wrapper_attr("scenario").num_users)
        except ValueError as error:
            raise ValueError(f"local observations are cut from the default one: {error}") from None
        rows = self.observation(np.zeros(self._layout.size, np.float32))
        self.observation_space = spaces.Box(-1, 1, rows.shape, np.float32)

    def observation(self, observation: Singles) -> Singles:
        """The rows of one whole observation."""
        aps = self._layout.count(AP)
        named = self._layout.split(observation)
        own = [named[part.name].reshape(-1, aps) for part in self._layout.parts if AP in part.axes]
        shared = [named[part.name].ravel() for part in self._layout.parts if AP not in part.axes]
        return np.hstack([np.vstack(own).T, np.tile(np.concatenate(shared), (aps, 1))])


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


class NumericBatchInfo(gymnasium.vector.VectorWrapper):
    """The same around a whole batch, which keeps its speed. Gymnasium's `NumpyToTorch` needs it."""

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """As the batch's."""
        observations, info = self.env.reset(seed=seed, options=options)
        return observations, _without_text(info)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """As the batch's."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        return observations, rewards, terminated, truncated, _without_text(info)


def _without_text(info: dict[str, Any]) -> dict[str, Any]:
    """A batch has an array of texts under a name, and its mask under `_name`."""
    texts = {name for name, value in info.items() if _is_text(value)}
    masks = {f"_{name}" for name in texts}
    return {name: value for name, value in info.items() if name not in texts | masks}


def _is_text(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return any(isinstance(each, str) for each in value.flat)
    return isinstance(value, str)
