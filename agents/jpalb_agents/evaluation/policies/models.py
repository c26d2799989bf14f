"""A model with Stable-Baselines3's `predict` as a contender, with what it was trained in."""

import inspect
import warnings
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from jpalb_agents.evaluation.policies.contenders import Turn, Turns
from jpalb_agents.evaluation.policies.own_policy import Entry, OwnPolicy, batch_of_one, only_row
from jpalb_agents.evaluation.policies.traces import (
    HARMLESS,
    brief,
    fits,
    is_sb3s,
    trained_in,
    was_normalised,
    wrapper_names,
)
from jpalb_agents.evaluation.policies.vector import action_masks, layers, rebuilt, recipe
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.wrappers import LocalObservations, ScoreActions, ToggleActions
from jpalb_opt.foundation.abilities import Ability, can
from jpalb_opt.foundation.arrays import real_array

_ADVICE = "pass Entry(model, wrap=...) with the wrappers that it was trained in"
_AS_IT_IS = "wrap=lambda env: env ends this warning"
_GENERIC_MODULE = "jpalb_agents.interop.generic_policy"  # importing it would load torch


class Model(OwnPolicy):
    """Its action space says what its actions mean. Frame stacks and statistics that it holds are taken over."""

    def __init__(self, name: str, entry: Entry) -> None:
        model = entry.policy
        stock = model.predict.__module__.startswith(("stable_baselines3.", "sb3_contrib."))
        policy = getattr(model, "policy", model) if stock else model  # the rest may not pickle
        venv = model.get_env() if hasattr(model, "get_env") else None
        self._layers = [recipe(layer) for layer in layers(venv) if not HARMLESS.fullmatch(type(layer).__name__)]
        self._was_normalised = was_normalised(model)
        self._trained_in = trained_in(venv)
        super().__init__(name, replace(entry, policy=policy), self._layers)
        self._takes = inspect.signature(policy.predict).parameters
        self._stock = stock
        self._state: Any = None
        self._normalisers: list[Any] = []
        self.can_lean = stock and entry.deterministic and _acts_by_logits(policy)
        if entry.deterministic:
            self.note = "acts deterministically: it does not sample its actions"
        elif is_sb3s(policy, "BasePolicy") and not hasattr(getattr(policy, "actor", policy), "action_dist"):
            raise ValueError(f"model {name!r} has no distribution to sample from; leave deterministic=False out")

    def check(self, env: CellFreeISACEnv) -> None:
        """The model must meet the observations and the actions that it was trained on."""
        super().check(env)
        is_generic = type(self._entry.policy).__module__ == _GENERIC_MODULE
        sees_ours = not self.wraps and can(env.parts["observation"], Ability.STACKS)
        if self.hand_made_features is None and is_generic and sees_ours:
            self.hand_made_features = False
        try:
            self._check_wrappers(env)
            outer = self.wrap(env)
            for name in ("observation_space", "action_space"):
                offered = getattr(outer, name)
                trained = getattr(self._entry.policy, name, offered)
                # A wrap of the user's may give the right observations without declaring their bounds.
                bounds = name == "action_space" or self._entry.wrap is None
                wanted = batch_space(trained, aps) if (aps := self._sharing(outer)) else trained
                if not fits(wanted, offered, bounds):
                    raise ValueError(f"its {name} is {brief(wanted)}, not {brief(offered)}; {_ADVICE}")
            if "action_masks" in self._takes:
                outer.reset()
                action_masks(outer)
        except ValueError as error:
            raise ValueError(f"model {self.name!r} does not fit this environment: {error}") from None

    def _check_wrappers(self, env: CellFreeISACEnv) -> None:
        own = super()._wrapped(env)
        kinds = [kind for kind, _ in self._layers]
        if hasattr(own, "step_wait"):
            kinds = [type(layer) for layer in layers(own)]
            own = own.unwrapped.envs[0]
            self._layers = []
        if not any(hasattr(kind, "normalize_obs") for kind in kinds):
            self._check_raw_observations(env)
        for kind, arguments in self._layers:
            if arguments is None:
                raise ValueError(f"it was trained under {kind.__name__}; {_ADVICE}")
        trained, changing = self._trained_in
        given = wrapper_names(str(own))
        if trained is not None and (missing := trained - given):
            if changing and self._entry.wrap is None:
                raise ValueError(f"it was trained in {', '.join(sorted(missing))}; {_ADVICE}")
            self._warn(f" is scored without {', '.join(sorted(missing))}; {_ADVICE}")
        if trained is not None and given - trained and self._layers:
            self._layers = []
            self._warn(": its wrap is new to it, so is taken to replace its VecEnv's")

    def _check_raw_observations(self, env: CellFreeISACEnv) -> None:
        if self._entry.wrap is not None:
            if self._was_normalised:
                self._warn(" was trained under VecNormalize, so its wrap must normalise")
            return
        kind = self._adapter(env)
        inner = f"{kind.__name__}(env)" if kind else "env"
        wrap = f"VecNormalize.load(path, DummyVecEnv([lambda: {inner}]))"
        if kind is LocalObservations:
            wrap = f"TransformObservation({inner}, vec_normalize.normalize_obs, None)"
        advice = f"pass Entry(model, wrap=lambda env: {wrap})"
        if self._was_normalised:
            raise ValueError(f"it was trained under VecNormalize; {advice}")
        if self._was_normalised is None:
            self._warn(f" no longer shows if it was trained under VecNormalize. If so, {advice}; if not, {_AS_IT_IS}")

    def _warn(self, text: str) -> None:
        warnings.warn(f"model {self.name!r}{text}", stacklevel=2)

    def _sharing(self, env: Any) -> int:
        """The number of APs in `env` that share this model, each with an action of its own; 0 if it acts for all."""
        shape: Any = env.action_space.shape or ()
        shared = getattr(self._entry.policy, "action_space", None) == spaces.Discrete(2) and shape > (1,)
        return shape[0] if shared else 0

    def _adapter(self, env: Any) -> Any:
        """The wrapper that the model's action space stands for, if `env` still lacks one."""
        if not isinstance(getattr(env, "action_space", None), spaces.MultiBinary) or hasattr(env, "step_wait"):
            return None
        if self._sharing(env):
            return None if (env.observation_space.shape or ())[1:] else LocalObservations
        space = getattr(self._entry.policy, "action_space", None)
        if isinstance(space, spaces.Discrete):
            return ToggleActions
        return ScoreActions if isinstance(space, spaces.Box) else None

    def _wrapped(self, env: Any) -> Any:
        env = super()._wrapped(env)
        if kind := self._adapter(env):
            env = kind(_Toggling(env) if kind is ToggleActions and not env.unwrapped.carries_over else env)
        return rebuilt(env, self._layers) if self._layers else env

    def _act(self, turn: Turn) -> Any:
        masks = action_masks(turn.outer) if "action_masks" in self._takes else None
        sharing = self._sharing(turn.outer)
        if sharing or not self._entry.batched:
            return self._predict(turn.observation, sharing or 1, masks)
        masks = None if masks is None else batch_of_one(masks)
        return only_row(self._predict(batch_of_one(turn.observation), 1, masks))

    def batches(self, env: CellFreeISACEnv) -> bool:
        """If it says so or has no memory, and all that it needs around `env` can be done to a whole batch."""
        policy = self._entry.policy
        forgets = self._stock and not hasattr(policy, "lstm_actor") and self._reset() is None
        willing = self._entry.batched or (forgets and self._entry.deterministic)
        only_normalised = all(hasattr(kind, "normalize_obs") for kind, _ in self._layers)
        needs_wrappers = self.wraps or "action_masks" in self._takes or self._adapter(env) not in (None, ScoreActions)
        return willing and only_normalised and not needs_wrappers and not self._sharing(env)

    def begin_many(self, env: CellFreeISACEnv) -> None:
        """Take over the statistics that it was trained with."""
        super().begin_many(env)
        self._normalisers = layers(rebuilt(env, self._layers)) if self._layers else []

    def _act_on_many(self, turns: Turns) -> Any:
        seen = turns.observations
        for layer in self._normalisers:
            seen = layer.normalize_obs(seen)
        actions = self._predict(seen, len(turns.drops), None)
        gives_scores = isinstance(getattr(self._entry.policy, "action_space", None), spaces.Box)
        return real_array("score", actions, signed=True) > 0 if gives_scores else actions

    def _predict(self, observation: Any, rows: int, masks: Any) -> Any:
        policy = self._entry.policy
        if self.lean is not None:
            return _logits(policy, observation) + self.lean > 0
        first = self._actions == 0
        if first and not self._entry.deterministic and getattr(getattr(policy, "actor", policy), "use_sde", False):
            policy.reset_noise()
        offered = {
            "state": None if first else self._state,
            "episode_start": np.full(rows, first),
            "deterministic": self._entry.deterministic,
        }
        if "action_masks" in self._takes:
            offered["action_masks"] = masks
        anything = any(parameter.kind is parameter.VAR_KEYWORD for parameter in self._takes.values())
        given = {name: value for name, value in offered.items() if anything or name in self._takes}
        answer = policy.predict(observation, **given)
        action, self._state = answer if isinstance(answer, tuple) else (answer, None)
        return action


def _acts_by_logits(policy: Any) -> bool:
    """Whether a policy of Stable-Baselines3 turns on just the APs whose logit is positive."""
    if not is_sb3s(policy, "ActorCriticPolicy") or not isinstance(policy.action_space, spaces.MultiBinary):
        return False
    return all(method.__module__.startswith("stable_baselines3.") for method in (policy.predict, policy._predict))


def _logits(policy: Any, observation: Any) -> Any:
    """Such a policy's logits, in the shape of the actions that `predict` gives."""
    import torch

    policy.set_training_mode(False)
    tensor, is_batch = policy.obs_to_tensor(observation)
    with torch.no_grad():
        logits = policy.get_distribution(tensor).distribution.logits.cpu().numpy()
    return logits if is_batch else logits[0]


class _Toggling(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Holds a static drop still until a toggling model changes nothing, or has made K toggles."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        self._seen, info = self.env.reset(seed=seed, options=options)
        self._last = 1
        self._toggles = 0
        return self._seen, info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        self._toggles += 1
        if self._toggles >= len(action) or np.all(action == self._last):
            return self.env.step(action)
        self._last = action
        return self._seen, 0.0, False, False, {}
