"""Gymnasium environments in which an action turns APs on and off."""

from typing import Any

import gymnasium

from jpalb_envs.observation import LinkObservation, Observation, WakingObservation
from jpalb_envs.presets import LARGE_ID, MOBILE_ID, PRESETS, STATIC_ID, VARIED_ID, WAKING_ID
from jpalb_envs.reward import Outcome, PowerReward
from jpalb_envs.wrappers import NumericInfo, ScoreActions, ToggleActions

for _name, _preset in PRESETS.items():
    gymnasium.register(_name, entry_point=_preset.entry_point)


def parallel_env(name: str = STATIC_ID, **arguments: Any) -> Any:
    """`gymnasium.make(name, **arguments)` as a PettingZoo parallel environment with one agent an AP."""
    try:
        from jpalb_envs.multi_agent import ApEnv
    except ModuleNotFoundError as error:
        raise ImportError("parallel_env needs PettingZoo; install jpalb with its [pettingzoo] extra") from error
    return ApEnv(name, **arguments)


__all__ = [
    "LARGE_ID",
    "MOBILE_ID",
    "STATIC_ID",
    "VARIED_ID",
    "WAKING_ID",
    "LinkObservation",
    "NumericInfo",
    "Observation",
    "Outcome",
    "PowerReward",
    "ScoreActions",
    "ToggleActions",
    "WakingObservation",
    "parallel_env",
]
