"""Gymnasium environments in which an action turns APs on and off."""

import gymnasium

from jpalb_envs.observation import LinkObservation, Observation
from jpalb_envs.presets import MOBILE_ID, PRESETS, STATIC_ID
from jpalb_envs.reward import Outcome, PowerReward
from jpalb_envs.wrappers import ScoreActions, ToggleActions

for _name, _preset in PRESETS.items():
    gymnasium.register(_name, entry_point=_preset.entry_point)

__all__ = [
    "MOBILE_ID",
    "STATIC_ID",
    "LinkObservation",
    "Observation",
    "Outcome",
    "PowerReward",
    "ScoreActions",
    "ToggleActions",
]
