"""Wrappers for libraries and algorithms that need another action or observation, or no text in `info`."""

from collections.abc import Callable, Iterable
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs

from jpalb_envs.observation import LEVELS, OUTLOOK, size, split, split_ahead, split_outlook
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


class LocalObservations(gymnasium.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """A row for each AP: its own column of each part of the observation, and then the parts that concern no one AP."""

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        self._size = users, aps = env.get_wrapper_attr("scenario").num_users, _num_aps(env)
        if (shape := env.observation_space.shape) not in [(size(users, aps, level),) for level in LEVELS]:
            raise ValueError(f"local observations are cut from the default one, but this has the shape {shape}")
        rows = self.observation(np.zeros(shape or (), np.float32))
        self.observation_space = spaces.Box(-1, 1, rows.shape, np.float32)

    def observation(self, observation: Singles) -> Singles:
        """The rows of one whole observation."""
        users, aps = self._size
        parts = split(observation, users, aps)
        own, shared = [parts.links.reshape(-1, aps), parts.aps], [parts.users.ravel(), parts.costs]
        if len(observation) > size(users, aps):
            waiting, trend, clock, survey = split_outlook(observation, users, aps)
            own, shared = [*own, waiting[None], trend[None], survey], [*shared, clock]
        if len(observation) > size(users, aps, OUTLOOK):
            newcomers, probes, arrivals = split_ahead(observation, users, aps)
            own, shared = [*own[:-1], newcomers, probes.reshape(-1, aps)], [*shared, arrivals]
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


def _without_text(info: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in info.items() if not isinstance(value, str)}
