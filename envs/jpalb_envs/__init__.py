"""Gymnasium environments in which an action turns APs on and off."""

import gymnasium

from jpalb_envs.observation import LinkObservation, Observation
from jpalb_envs.reward import Outcome, PowerReward
from jpalb_envs.wrappers import ScoreActions, ToggleActions

STATIC_ID = "CellFreeISAC-v0"
MOBILE_ID = "CellFreeISAC-Mobile-v0"

gymnasium.register(STATIC_ID, entry_point="jpalb_envs.static:CellFreeISACEnv")
gymnasium.register(MOBILE_ID, entry_point="jpalb_envs.mobile:CellFreeISACMobileEnv")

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
