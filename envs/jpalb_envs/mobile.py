"""CellFreeISAC-Mobile-v0."""

from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.presets import MOBILE_ID, PRESETS


class CellFreeISACMobileEnv(CellFreeISACEnv):
    """Users and the target move, the load changes, and waking an AP costs energy. An episode starts with all awake."""

    preset = PRESETS[MOBILE_ID]
