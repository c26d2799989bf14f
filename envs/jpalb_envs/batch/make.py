"""Choosing between the batch and a loop over single environments."""

import copy
import random
import warnings
from collections.abc import Callable, Collection
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from jpalb_envs.batch.looped import Looped
from jpalb_envs.batch.simulator import BatchSimulator, Map
from jpalb_envs.batch.vector import Batch
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.parts import has_own_step
from jpalb_opt.foundation.abilities import Ability, can
from jpalb_opt.foundation.settings import check_choice, check_number


def batch_of(
    make: Callable[[], gymnasium.Env[Any, Any]],
    num_envs: int,
    threads: int = 1,
    spread: Map = map,
    copied: Collection[str] = ("drops", "reward", "observation"),
    autoreset_mode: str | AutoresetMode = AutoresetMode.SAME_STEP,
) -> VectorEnv[Any, Any, Any]:
    """`make_batch`, from a function that makes one environment.

    `spread` is the `map` that runs CVXPY's solves, and `copied` names the parts of which each environment has its own.
    """
    num_envs = check_number("num_envs", num_envs, 1, whole=True)
    check_number("threads", threads, 1, 1024, whole=True)
    if not isinstance(autoreset_mode, AutoresetMode):
        names = [mode.value for mode in AutoresetMode]
        autoreset_mode = AutoresetMode(check_choice("autoreset_mode", autoreset_mode, names))
    env = make()
    base = env.unwrapped
    if not isinstance(base, CellFreeISACEnv):
        raise ValueError(f"{base} is not one of jpalb's environments; use gymnasium.make_vec")

    if num_envs > 1 and "observation" in copied:
        _warn_of_equal_noise(base.parts["observation"])

    # In the step that resets some environments, the batch steps all. A part with a memory would notice that.
    would_notice = autoreset_mode is AutoresetMode.NEXT_STEP and remembers(base)
    if has_own_step(env) or env.render_mode is not None or would_notice:
        return Looped(make, num_envs, copied, autoreset_mode)
    simulator = BatchSimulator(members(base, num_envs, copied), threads, spread)
    return Batch(simulator, env.spec, autoreset_mode)


def _warn_of_equal_noise(observation: object) -> None:
    generators = (np.random.Generator, np.random.RandomState, random.Random)
    has_noise = any(isinstance(value, generators) for value in getattr(observation, "__dict__", {}).values())
    if has_noise and not hasattr(observation, "reset"):
        warnings.warn(
            "each environment gets a copy of the observation's generator, and so the same noise; "
            "give the observation a method reset(rng), and draw from that",
            stacklevel=4,
        )


def remembers(env: CellFreeISACEnv) -> bool:
    """Whether any of its parts may have a memory."""
    return not all(can(part, Ability.STATELESS) for part in env.parts.values())


def members(env: CellFreeISACEnv, count: int, copied: Collection[str]) -> list[CellFreeISACEnv]:
    """An environment for each row of a batch, with its own copy of the `copied` parts where that matters."""
    if not remembers(env):
        return [env] * count
    return [copy.copy(env).copy_parts(copied) for _ in range(count)]
