"""CellFreeISAC-Large-v0."""

from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.presets import LARGE_ID, PRESETS


class CellFreeISACLargeEnv(CellFreeISACEnv):
    """New users at every step, by default 40 of them at 1 b/s/Hz among 100 APs on a square kilometre."""

    preset = PRESETS[LARGE_ID]
