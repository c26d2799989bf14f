"""Gymnasium environments in which an action turns APs on and off."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium

from jpalb_envs.layout import Layout, Part
from jpalb_envs.observation import CityObservation, LinkObservation, Observation, WakingObservation
from jpalb_envs.presets import CITY_ID, LARGE_ID, MOBILE_ID, PRESETS, STATIC_ID, VARIED_ID, WAKING_ID
from jpalb_envs.reward import Outcome, PowerReward
from jpalb_envs.wrappers import (
    LocalObservations,
    MultiDiscreteActions,
    NumericBatchInfo,
    NumericInfo,
    ScoreActions,
    ToggleActions,
)
from jpalb_envs.wrappers import wrapped as _wrapped

for _name, _preset in PRESETS.items():
    gymnasium.register(_name, entry_point=_preset.entry_point)


def make_batch(
    id: str = STATIC_ID,
    num_envs: int = 256,
    threads: int = 1,
    *,
    wrappers: Sequence[Callable[[Any], Any]] = (),
    autoreset_mode: str | gymnasium.vector.AutoresetMode = "SameStep",
    **arguments: Any,
) -> gymnasium.vector.VectorEnv[Any, Any, Any]:
    """Many of `gymnasium.make(id, **arguments)` as one VectorEnv.

    For equal seeds and actions it gives what single environments give.

    :param id: The id of the environments.
    :param num_envs: How many there are.
    :param threads: How many threads step them.
    :param wrappers: Functions that each put a wrapper around one environment. With these, a subclass's own methods or
        a `render_mode`, the environments are stepped one after the other, and `threads` has no effect.
    :param autoreset_mode: "SameStep" resets on the step that ends an episode. "NextStep" resets on the step after,
        as Gymnasium's vector wrappers need, and "Disabled" leaves it to you.
    :param arguments: Those of the environment. The solver is "dual" unless another is named. Each environment gets a
        copy of any `reward`, `observation` or `drops` of yours.
    """
    from jpalb_envs.batch import batch_of  # loads Numba, which --help must not wait for

    arguments = {"solver": "dual", "disable_env_checker": True, **arguments}

    def make() -> gymnasium.Env[Any, Any]:
        return _wrapped(gymnasium.make(id, **arguments), wrappers)

    return batch_of(make, num_envs, threads, autoreset_mode=autoreset_mode)


def parallel_env(name: Any = STATIC_ID, *, wrappers: Sequence[Callable[[Any], Any]] = (), **arguments: Any) -> Any:
    """`gymnasium.make(name, **arguments)` in `wrappers`, as a PettingZoo parallel environment with one agent an AP.

    `name` may also be an environment that is made already.
    """
    try:
        from jpalb_envs.multi_agent import ApEnv
    except ModuleNotFoundError as error:
        raise ImportError("parallel_env needs PettingZoo; install jpalb with its [pettingzoo] extra") from error
    if "observation" in arguments:
        raise ValueError("local observations are cut from the default one, so observation cannot be replaced")
    if isinstance(name, gymnasium.Env) and arguments:
        raise ValueError(f"the environment is made already, so it takes no {', '.join(arguments)}")
    env = name if isinstance(name, gymnasium.Env) else gymnasium.make(name, disable_env_checker=True, **arguments)
    for wrapper in wrappers:
        env = wrapper(env)
    return ApEnv(env)


__all__ = [
    "CITY_ID",
    "LARGE_ID",
    "MOBILE_ID",
    "STATIC_ID",
    "VARIED_ID",
    "WAKING_ID",
    "CityObservation",
    "Layout",
    "LinkObservation",
    "LocalObservations",
    "MultiDiscreteActions",
    "NumericBatchInfo",
    "NumericInfo",
    "Observation",
    "Outcome",
    "Part",
    "PowerReward",
    "ScoreActions",
    "ToggleActions",
    "WakingObservation",
    "make_batch",
    "parallel_env",
]
