"""CellFreeISAC-Varied-v0."""

from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.presets import PRESETS, VARIED_ID


class CellFreeISACVariedEnv(CellFreeISACEnv):
    """New users at every step, and for most episodes a network of another kind: open ground, a factory or a city."""

    preset = PRESETS[VARIED_ID]
