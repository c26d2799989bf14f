"""Single environments that are stepped one after the other, and are reset as a batch is."""

from collections.abc import Callable, Collection
from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from jpalb_envs.batch.resets import resets


class Looped(SyncVectorEnv):
    """What `make_batch` returns for environments that the batch cannot step."""

    def __init__(
        self, make: Callable[[], gymnasium.Env[Any, Any]], num_envs: int, copied: Collection[str], mode: AutoresetMode
    ) -> None:
        super().__init__([make] * num_envs, autoreset_mode=mode)
        for env in self.envs:
            env.unwrapped.copy_parts(copied)  # type: ignore[attr-defined]

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """As the batch's."""
        asked = resets(self.num_envs, seed, options)
        mask = {"reset_mask": asked.chosen} if "reset_mask" in (options or {}) else None
        envs = self.envs
        # Gymnasium gives all environments the same options, so for this one call each is told its own.
        self.envs = [_WithOptions(env, own or None) for env, own in zip(envs, asked.options, strict=True)]
        try:
            return super().reset(seed=asked.seeds, options=mask)
        finally:
            self.envs = envs


class _WithOptions(gymnasium.Wrapper[Any, Any, Any, Any]):
    def __init__(self, env: gymnasium.Env[Any, Any], options: dict[str, Any] | None) -> None:
        super().__init__(env)
        self._options = options

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        return self.env.reset(seed=seed, options=self._options)
