"""CellFreeISAC-City-v0."""

from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.presets import CITY_ID, PRESETS


class CellFreeISACCityEnv(CellFreeISACEnv):
    """The waking task in the streets of a radio map: the `site`'s, or that of the shipped `city`."""

    preset = PRESETS[CITY_ID]
