"""CellFreeISAC-v0, whose preset is the environment's default."""

from jpalb_envs.environment import CellFreeISACEnv

__all__ = ["CellFreeISACEnv"]
