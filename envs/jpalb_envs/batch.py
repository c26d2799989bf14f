"""Many environments in one process."""

from collections.abc import Callable
from typing import Any

from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv


def batch_of(make: Callable[[], Any], num_envs: int, spread: Any = map) -> VectorEnv[Any, Any, Any]:
    """`num_envs` environments from `make`, which reset on the step that ends an episode."""
    return SyncVectorEnv([make] * num_envs, autoreset_mode=AutoresetMode.SAME_STEP)
