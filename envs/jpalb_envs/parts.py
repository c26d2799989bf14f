"""An environment's replaceable parts, and its wrappers."""

import copy
from typing import Any, TypeVar

import gymnasium
from gymnasium.wrappers import OrderEnforcing, PassiveEnvChecker, TimeLimit

from jpalb_opt.foundation.abilities import Ability, can

AnyPart = TypeVar("AnyPart")


def own_copy(part: AnyPart) -> AnyPart:
    """A copy of a part that may remember something. One that cannot be copied stays shared."""
    if can(part, Ability.STATELESS):
        return part
    try:
        return copy.deepcopy(part)
    except TypeError:  # as from a lock or an open file
        return part


def users_wrappers(env: gymnasium.Env[Any, Any]) -> list[Any]:
    """The wrappers around an environment, innermost first, without those that `gymnasium.make` adds itself."""
    wrappers = []
    while isinstance(env, gymnasium.Wrapper):
        if type(env) not in (OrderEnforcing, PassiveEnvChecker, TimeLimit):
            wrappers.append(env)
        env = env.env
    return wrappers[::-1]


def has_own_step(env: gymnasium.Env[Any, Any]) -> bool:
    """Whether a wrapper or a subclass has a hand in its steps, so that a batch cannot take them for it."""
    return bool(users_wrappers(env)) or not can(env.unwrapped, Ability.STACKS)
