"""A user's own policy as a contender."""

import contextlib
import inspect
import threading
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from jpalb_agents.evaluation.policies.contenders import Choice, Contender, Turn, own_identity
from jpalb_agents.evaluation.policies.vector import EveryAp, OneEnv, action_masks

_OF_THE_ENV = ("problem", "awake", "wake_cost_w", "waiting")
_BY_NAME = (*_OF_THE_ENV, "info", "action_masks")
_TORCH_GENERATOR = threading.Lock()  # the threads of a Dask worker share it


@dataclass(frozen=True)
class Entry:
    """A policy with the environment as it alone sees it. Its watts still come from the environment beneath.

    `wrap` puts wrappers around a Gymnasium environment, anew for each episode, and may return a Stable-Baselines3
    vector environment or a `parallel_env` of that one. `observation` replaces the environment's argument of that name.
    With `deterministic=False` a model samples its actions, and torch is seeded for each action of any policy.
    """

    policy: Any
    wrap: Callable[[Any], Any] | None = None
    _: KW_ONLY
    observation: Any = None
    deterministic: bool = True

    def __post_init__(self) -> None:
        if self.wrap is not None and not callable(self.wrap):
            raise ValueError("wrap must be a function from an environment to a wrapped one")
        if not isinstance(self.deterministic, bool):
            raise ValueError(f"deterministic must be True or False, got {self.deterministic!r}")


class OwnPolicy(Contender):
    """What functions and models share: their wrappers, their seeds, and being told that an episode begins."""

    def __init__(self, name: str, entry: Entry, *more: Any) -> None:
        self._entry = entry
        super().__init__(name, own_identity(entry, *more))
        self.changes = {} if entry.observation is None else {"observation": entry.observation}
        self._before: str | None = None
        self._actions = 0
        if not entry.deterministic:
            self.note = "samples its actions, with a fixed seed for each drop and step"

    def wrap(self, env: Any) -> Any:
        """Reset the policy, and wrap the environment for it."""
        if callable(reset := self._reset()):
            reset()
        elif self._before is None:
            self._before = own_identity(self._entry.policy)
        outer, self._actions = self._wrapped(env), 0
        if not (hasattr(outer, "reset") and hasattr(outer, "step")):
            raise ValueError(f"wrap must return an environment, got {type(outer).__name__}")
        return OneEnv(outer) if hasattr(outer, "step_wait") else outer

    def _wrapped(self, env: Any) -> Any:
        env = env if self._entry.wrap is None else self._entry.wrap(env)
        return EveryAp(env) if hasattr(env, "possible_agents") else env

    def choose(self, turn: Turn) -> Choice:
        """The policy's action. What it samples depends on no other episode, and so not on the number of workers."""
        with contextlib.nullcontext() if self._entry.deterministic else _seeded(turn.drop, self._actions):
            action = self._act(turn)
        self._actions += 1
        return action, {}

    def _act(self, turn: Turn) -> Any:
        raise NotImplementedError

    def _reset(self) -> Any:
        """The policy's `reset`; for a method such as `controller.act`, or a partial of one, that of its object."""
        policy = getattr(self._entry.policy, "func", self._entry.policy)
        owners: tuple[Any, ...] = self._entry.policy, policy, getattr(policy, "__self__", None)
        return next((owner.reset for owner in owners if hasattr(owner, "reset")), None)

    def remembers(self) -> bool:
        """Whether a policy with no `reset` was changed by its first episode."""
        before, self._before = self._before, ""
        return bool(before) and before != own_identity(self._entry.policy)


class Function(OwnPolicy):
    """Any callable. Parameters with the names in `_BY_NAME` get those; a first one of another gets the observation."""

    def __init__(self, name: str, entry: Entry) -> None:
        super().__init__(name, entry)
        try:
            parameters = list(inspect.signature(entry.policy).parameters)
        except ValueError:
            parameters = []
        self._named = [parameter for parameter in parameters if parameter in _BY_NAME]
        self._observes = not parameters or parameters[0] not in _BY_NAME

    def _act(self, turn: Turn) -> Any:
        """What the function returns; an Allocation stands for its set."""
        named = {name: getattr(turn.env, name) for name in self._named if name in _OF_THE_ENV}
        if "info" in self._named:
            named["info"] = turn.info
        if "action_masks" in self._named:
            named["action_masks"] = action_masks(turn.outer)
        action = self._entry.policy(turn.observation, **named) if self._observes else self._entry.policy(**named)
        if isinstance(action, tuple) and len(action) == 2 and (action[1] is None or np.ndim(action[0])):
            action = action[0]  # (action, state), as from predict
        return getattr(action, "active", action)


@contextlib.contextmanager
def _seeded(*place: int) -> Iterator[None]:
    """Seed torch's global generator for a while, and then give the user's own numbers back."""
    import torch

    with _TORCH_GENERATOR, torch.random.fork_rng():
        torch.manual_seed(np.random.SeedSequence(place).generate_state(1)[0])
        yield
