"""CellFreeISAC-Waking-v0."""

from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.presets import PRESETS, WAKING_ID


class CellFreeISACWakingEnv(CellFreeISACEnv):
    """Users move, come and go at random, and an AP serves only after `wake_delay_steps` steps of being powered."""

    preset = PRESETS[WAKING_ID]
