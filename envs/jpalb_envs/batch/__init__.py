"""Many environments in one process."""

from jpalb_envs.batch.make import batch_of

__all__ = ["batch_of"]
