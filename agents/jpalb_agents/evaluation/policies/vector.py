"""Other libraries' environments, played as plain ones: Stable-Baselines3's vector of one, and PettingZoo's."""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import batch_space


class OneEnv:
    """Gymnasium's `reset` and `step` on top of `venv`, whose running statistics are frozen."""

    def __init__(self, venv: Any) -> None:
        if venv.num_envs != 1 or not hasattr(venv.unwrapped, "envs"):
            raise ValueError("a vector environment from wrap must be built on DummyVecEnv([lambda: env])")
        for layer in layers(venv):
            if hasattr(layer, "normalize_obs"):
                layer.training = False
                layer.action_space = layer.venv.action_space  # a loaded one keeps its old space
        self.venv = venv
        self.observation_space = venv.observation_space
        self.action_space = venv.action_space

    def reset(self) -> tuple[Any, dict[str, Any]]:
        """The first observation and `info`."""
        return _first(self.venv.reset()), self.venv.unwrapped.reset_infos[0]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """One step."""
        observation, rewards, done, infos = self.venv.step(np.asarray(action)[None])
        return _first(observation), rewards[0], False, done[0], infos[0]

    def get_wrapper_attr(self, name: str) -> Any:
        """An attribute of the one environment or of its wrappers."""
        return self.venv.get_attr(name)[0]


class EveryAp(gymnasium.Env[Any, Any]):
    """A PettingZoo parallel environment with an agent for each AP. Observations and actions have a row for each."""

    def __init__(self, env: Any) -> None:
        self.env = env
        self._aps = env.possible_agents
        self.observation_space = batch_space(env.observation_space(self._aps[0]), len(self._aps))
        self.action_space = batch_space(env.action_space(self._aps[0]), len(self._aps))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """The first observations, and the `info` that all share."""
        seen, infos = self.env.reset(seed=seed, options=options)
        return np.stack([seen[ap] for ap in self._aps]), infos[self._aps[0]]

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """One step."""
        if np.shape(action)[:1] != (len(self._aps),):
            raise ValueError(f"each of the {len(self._aps)} APs needs an action, got the shape {np.shape(action)}")
        seen, *rest = self.env.step(dict(zip(self._aps, action, strict=True)))
        reward, terminated, truncated, info = (part[self._aps[0]] for part in rest)
        return np.stack([seen[ap] for ap in self._aps]), reward, terminated, truncated, info


def layers(venv: Any) -> list[Any]:
    """The wrappers of a vector environment, innermost first."""
    return [*layers(venv.venv), venv] if "venv" in getattr(venv, "__dict__", ()) else []


def recipe(layer: Any) -> tuple[type, dict[str, Any] | None]:
    """The class of a vector wrapper, and what rebuilds it, if it is one of the two that can be."""
    kind = type(layer)
    if kind.__name__ == "VecNormalize":
        names = ["norm_obs", "norm_obs_keys", "clip_obs", "epsilon"]
        if layer.norm_obs:
            names.append("obs_rms")
        return kind, {name: copy.deepcopy(getattr(layer, name)) for name in names}
    return kind, {"n_stack": layer.stacked_obs.n_stack} if kind.__name__ == "VecFrameStack" else None


def rebuilt(env: Any, recipes: list[Any]) -> Any:
    """A vector environment of `env` alone, in the wrappers of these recipes."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    venv: Any = DummyVecEnv([lambda: env])
    for kind, arguments in recipes:
        venv = kind(venv, **{name: value for name, value in arguments.items() if name != "obs_rms"})
        venv.obs_rms = arguments.get("obs_rms")
    return venv


def action_masks(outer: Any) -> Any:
    """The masks that a wrapper offers."""
    try:
        masks = outer.get_wrapper_attr("action_masks")
    except AttributeError:
        raise ValueError(
            "it takes action masks; pass Entry(policy, wrap=...) with the wrapper that offers them"
        ) from None
    return masks()


def _first(batch: Any) -> Any:
    return {name: part[0] for name, part in batch.items()} if isinstance(batch, dict) else batch[0]
