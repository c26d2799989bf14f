"""What a model still shows of its training: its spaces, its wrappers, and whether it saw normalised observations."""

import contextlib
import gc
import re
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

# Wrappers that change neither what a model sees nor what its action means, or that its action space gives away.
HARMLESS = re.compile(
    r"(Vec)?Monitor|VecCheckNan|Record\w+|TimeLimit|OrderEnforcing|PassiveEnvChecker|\w*Reward|NumericInfo"
    r"|ScoreActions|ToggleActions|MultiDiscreteActions|SB3VecEnvWrapper"
)


def trained_in(venv: Any) -> tuple[set[str] | None, bool]:
    """The names of the Gymnasium wrappers that may matter, if they are known, and whether one surely does."""
    with contextlib.suppress(AttributeError, OSError, EOFError):  # there is none, or its processes are closed
        names = wrapper_names(venv.env_method("__str__", indices=0)[0])
        return names, venv.env_is_wrapped(gymnasium.ObservationWrapper, indices=0)[0]
    return None, False


def wrapper_names(text: str) -> set[str]:
    """From "<Outer<Inner<Env<id>>>>"."""
    return {name for name in re.findall(r"<(\w+)(?=<\w+[< ])", text) if not HARMLESS.fullmatch(name)}


def fits(trained: Any, offered: Any, bounds: bool) -> bool:
    """Whether two spaces have the same shapes and, if asked, the same bounds."""
    if isinstance(trained, spaces.Dict) and isinstance(offered, spaces.Dict):
        return set(trained) == set(offered) and all(fits(trained[key], offered[key], bounds) for key in trained)
    if isinstance(trained, spaces.Discrete) or isinstance(trained, spaces.Box) != isinstance(offered, spaces.Box):
        return bool(trained == offered)
    return trained.shape == offered.shape and (not bounds or all(map(np.allclose, _bounds(trained), _bounds(offered))))


def _bounds(space: Any) -> tuple[Any, Any]:
    """MultiBinary and MultiDiscrete([2, ...]) have the same, and so stand for one another."""
    if isinstance(space, spaces.MultiDiscrete):
        return space.start, space.start + space.nvec - 1
    return getattr(space, "low", 0), getattr(space, "high", 1)


def brief(space: Any) -> str:
    """A space in few words, where a Box might list every bound."""
    if isinstance(space, spaces.Box):
        return f"Box({space.low.min():g}, {space.high.max():g}, {space.shape})"
    return str(space)


def was_normalised(model: Any) -> bool | None:
    """Whether a model was trained under VecNormalize, or None if that no longer shows.

    An on-policy model keeps a raw observation only if it was. An off-policy one always does. It gives itself away
    by a last observation that lies outside its space, but loading it with an environment clears that one.
    """
    if is_sb3s(model, "BasePolicy"):  # it knows nothing of its training, and has no link to the model that does
        owners = [each for each in gc.get_objects() if is_sb3s(each, "BaseAlgorithm")]
        return next((was_normalised(each) for each in owners if vars(each).get("policy") is model), None)
    raw, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if (held := getattr(model, "_vec_normalize_env", None)) is not None:
        return bool(held.norm_obs)
    if raw is None or not hasattr(model, "replay_buffer"):
        return raw is not None
    if seen is None:
        return None
    space = model.observation_space
    parts = [(seen[key], space[key]) for key in seen] if isinstance(seen, dict) else [(seen, space)]
    return any(np.any((now < box.low) | (now > box.high)) for now, box in parts if isinstance(box, spaces.Box))


def is_sb3s(value: Any, name: str) -> bool:
    """`isinstance` for a class of Stable-Baselines3, without importing that."""
    return any(kind.__name__ == name and "stable_baselines3" in kind.__module__ for kind in type(value).__mro__)
