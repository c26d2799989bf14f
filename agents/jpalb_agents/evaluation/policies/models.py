"""A model with Stable-Baselines3's `predict` as a contender, with what it was trained in."""

import contextlib
import inspect
import re
import warnings
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from jpalb_agents.evaluation.policies.contenders import Choice, View
from jpalb_agents.evaluation.policies.own_policy import Entry, OwnPolicy
from jpalb_agents.evaluation.policies.vector import action_masks, layers, rebuilt, recipe
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.wrappers import ScoreActions, ToggleActions

# Wrappers that change neither what a model sees nor what its action means, or that its action space gives away.
_HARMLESS = re.compile(
    r"(Vec)?Monitor|VecCheckNan|Record\w+|TimeLimit|OrderEnforcing|PassiveEnvChecker|\w*Reward|NumericInfo"
    r"|ScoreActions|ToggleActions"
)
_ADVICE = "pass Entry(model, wrap=...) with the wrappers that it was trained in"


class Model(OwnPolicy):
    """Runs deterministically. Frame stacks and statistics of the vector environment that it holds are taken over."""

    def __init__(self, name: str, entry: Entry) -> None:
        model = entry.policy
        stock = model.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib."))
        policy = getattr(model, "policy", model) if stock else model  # the rest may not pickle
        venv = model.get_env() if hasattr(model, "get_env") else None
        self._layers = [recipe(layer) for layer in layers(venv) if not _HARMLESS.fullmatch(type(layer).__name__)]
        self._was_normalised, self._trained_in = _was_normalised(model), _trained_in(venv)
        super().__init__(name, replace(entry, policy=policy), self._layers)
        self._takes = inspect.signature(policy.predict).parameters
        self._state: Any = None
        self._first = True

    def check(self, env: CellFreeISACEnv) -> None:
        """The model must meet the observations that it was trained on."""
        try:
            self._check_wrappers(env)
            outer = self.wrap(env)
            for name in ("observation_space", "action_space"):
                offered = getattr(outer, name)
                if _shape(trained := getattr(self._entry.policy, name, offered)) != _shape(offered):
                    raise ValueError(f"its {name} has the shape {_shape(trained)}, not {_shape(offered)}; {_ADVICE}")
            if "action_masks" in self._takes:
                outer.reset()
                action_masks(outer)
        except ValueError as error:
            raise ValueError(f"model {self.name!r} does not fit this environment: {error}") from None

    def _check_wrappers(self, env: CellFreeISACEnv) -> None:
        own = super()._wrapped(env)
        kinds = [kind for kind, _ in self._layers]
        if hasattr(own, "step_wait"):
            own, kinds, self._layers = own.unwrapped.envs[0], list(map(type, layers(own))), []
        normalised = any(hasattr(kind, "normalize_obs") for kind in kinds)
        if not normalised and self._was_normalised:
            advice = "wrap=lambda env: VecNormalize.load(path, DummyVecEnv([lambda: env]))"
            if self._entry.wrap is None:
                raise ValueError(f"it was trained under VecNormalize; pass Entry(model, {advice})")
            warnings.warn(
                f"model {self.name!r} was trained under VecNormalize, so its wrap must normalise", stacklevel=2
            )
        for kind, arguments in self._layers:
            if arguments is None:
                raise ValueError(f"it was trained under {kind.__name__}; {_ADVICE}")
        trained, changing = self._trained_in
        given = _wrapper_names(str(own))
        if trained is not None and (missing := trained - given):
            if changing and self._entry.wrap is None:
                raise ValueError(f"it was trained in {', '.join(sorted(missing))}; {_ADVICE}")
            warnings.warn(
                f"model {self.name!r} is scored without {', '.join(sorted(missing))}; {_ADVICE}", stacklevel=2
            )
        if trained is not None and given - trained and self._layers:
            self._layers = []
            warnings.warn(
                f"model {self.name!r}: its wrap is new to it, so is taken to replace its VecEnv's", stacklevel=2
            )

    def _wrapped(self, env: Any) -> Any:
        self._state, self._first = None, True
        env, space = super()._wrapped(env), getattr(self._entry.policy, "action_space", None)
        if isinstance(getattr(env, "action_space", None), spaces.MultiBinary) and not hasattr(env, "step_wait"):
            if isinstance(space, spaces.Box):
                env = ScoreActions(env)
            elif isinstance(space, spaces.Discrete):
                env = ToggleActions(env if env.unwrapped.carries_over else _Toggling(env))
        return rebuilt(env, self._layers) if self._layers else env

    def choose(self, view: View) -> Choice:
        """The model's action."""
        offered = {"state": self._state, "episode_start": np.array([self._first]), "deterministic": True}
        if "action_masks" in self._takes:
            offered["action_masks"] = action_masks(view.outer)
        anything = any(parameter.kind is parameter.VAR_KEYWORD for parameter in self._takes.values())
        given = {name: value for name, value in offered.items() if anything or name in self._takes}
        answer = self._entry.policy.predict(view.observation, **given)
        action, self._state = answer if isinstance(answer, tuple) else (answer, None)
        self._first = False
        return action, {}


class _Toggling(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Holds a static drop still until a toggling model changes nothing, or has made K toggles."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self._seen, info = self.env.reset(seed=seed, options=options)
        self._last, self._toggles = 1, 0
        return self._seen, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        self._toggles += 1
        if self._toggles >= len(action) or np.all(action == self._last):
            return self.env.step(action)
        self._last = action
        return self._seen, 0.0, False, False, {}


def _trained_in(venv: Any) -> tuple[set[str] | None, bool]:
    """The names of the Gymnasium wrappers that may matter, if they are known, and whether one surely does."""
    with contextlib.suppress(AttributeError, OSError, EOFError):  # there is none, or its processes are closed
        names = _wrapper_names(venv.env_method("__str__", indices=0)[0])
        return names, venv.env_is_wrapped(gymnasium.ObservationWrapper, indices=0)[0]
    return None, False


def _wrapper_names(text: str) -> set[str]:
    """From "<Outer<Inner<Env<id>>>>"."""
    return {name for name in re.findall(r"<(\w+)(?=<\w+[< ])", text) if not _HARMLESS.fullmatch(name)}


def _shape(space: Any) -> Any:
    if isinstance(space, spaces.Dict):
        return {name: _shape(part) for name, part in space.items()}
    return int(space.n) if isinstance(space, spaces.Discrete) else space.shape


def _was_normalised(model: Any) -> bool:
    """A saved model keeps its last observation both as it came and as it was seen.

    An off-policy model always does, and one step apart; there, only normalising takes one out of its space.
    """
    raw, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if raw is None or seen is None:
        return False
    space = model.observation_space
    parts = [(raw[key], seen[key], space[key]) for key in raw] if isinstance(raw, dict) else [(raw, seen, space)]
    if hasattr(model, "replay_buffer"):
        boxes = [(now, box) for _, now, box in parts if isinstance(box, spaces.Box)]
        return any(np.any((now < box.low) | (now > box.high)) for now, box in boxes)
    return any(not np.array_equal(before, now) for before, now, _ in parts)
