"""A batch as a vector environment of Stable-Baselines3."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.vec_env import VecEnv


class BatchVecEnv(VecEnv):
    """`PPO(policy, BatchVecEnv(make_batch(...)))`. It behaves as a DummyVecEnv of the same environments does."""

    def __init__(self, batch: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(batch, VectorEnv) or batch.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise ValueError("BatchVecEnv needs what make_batch returns, or a VectorEnv that resets on the same step")
        self.batch: Any = batch
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Any:
        """Start an episode everywhere, with the seeds and options that were set."""
        if any(options != self._options[0] for options in self._options):
            raise ValueError("a batch takes the same options for all; its option drop may be a list")
        seen, info = self.batch.reset(seed=self._seeds, options=self._options[0] or None)
        self.reset_infos = _rows(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        return seen

    def step_async(self, actions: Any) -> None:
        """Keep the actions."""
        self._actions = actions

    def step_wait(self) -> Any:
        """Step them all."""
        seen, rewards, terminated, truncated, info = self.batch.step(self._actions)
        infos = _rows(info, self.num_envs)
        for n, cut in enumerate((truncated > terminated).tolist()):
            if "final_obs" in infos[n]:
                last = infos[n].pop("final_info", {}) | {"terminal_observation": infos[n].pop("final_obs")}
                self.reset_infos[n], infos[n] = infos[n], last
            infos[n]["TimeLimit.truncated"] = cut
        return seen, rewards.astype(np.float32), terminated | truncated, infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute of each environment."""
        return self.env_method(attr_name, indices=indices)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Call a method of every environment, and give the answers of those of `indices`."""
        if indices is not None and (args or kwargs):
            raise ValueError("a batch calls a method of all its environments, so leave out indices")
        answers = self.batch.unwrapped.call(method_name, *args, **kwargs)
        return [answers[n] for n in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute of every environment."""
        if indices is not None:
            raise ValueError("a batch sets an attribute of all its environments, so leave out indices")
        self.batch.unwrapped.set_attr(attr_name, [value] * self.num_envs)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """None has a Monitor of its own; put VecMonitor around this."""
        return [False for _ in self._get_indices(indices)]

    def close(self) -> None:
        """Close the batch."""
        self.batch.close()


def _rows(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of arrays and masks, as a dict for each environment."""
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for name in (name for name in info if f"_{name}" in info):
        part = info[name]
        values = _rows(part, count) if isinstance(part, dict) else part.tolist() if part.ndim == 1 else part
        for row, value, given in zip(rows, values, info[f"_{name}"].tolist(), strict=True):
            if given:
                row[name] = value
    return rows
