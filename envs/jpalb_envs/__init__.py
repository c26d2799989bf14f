"""Gymnasium environments in which an action turns APs on and off."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium

from jpalb_envs.observation import LinkObservation, Observation, WakingObservation
from jpalb_envs.presets import LARGE_ID, MOBILE_ID, PRESETS, STATIC_ID, VARIED_ID, WAKING_ID
from jpalb_envs.reward import Outcome, PowerReward
from jpalb_envs.wrappers import LocalObservations, MultiDiscreteActions, NumericInfo, ScoreActions, ToggleActions

for _name, _preset in PRESETS.items():
    gymnasium.register(_name, entry_point=_preset.entry_point)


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
    "LARGE_ID",
    "MOBILE_ID",
    "STATIC_ID",
    "VARIED_ID",
    "WAKING_ID",
    "LinkObservation",
    "LocalObservations",
    "MultiDiscreteActions",
    "NumericInfo",
    "Observation",
    "Outcome",
    "PowerReward",
    "ScoreActions",
    "ToggleActions",
    "WakingObservation",
    "parallel_env",
]
