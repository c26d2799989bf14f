"""A batch as a vector environment of Stable-Baselines3."""

import warnings
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.vec_env import VecEnv

from jpalb_envs.batch.vector import Batch

Info = dict[str, Any]

# `Batch.single` gives a copy. Stepping or resetting it would not move the batch, and it has no last outcome.
_NOT_IN_A_BATCH = ("step", "reset", "outcome", "np_random")


class BatchVecEnv(VecEnv):
    """`PPO(policy, BatchVecEnv(make_batch(...)))`. It behaves as a DummyVecEnv of the same environments does.

    :param batch: What `make_batch` returns, with same-step resets. It may lie inside Gymnasium's vector wrappers.
    """

    def __init__(self, batch: VectorEnv[Any, Any, Any]) -> None:
        if not isinstance(batch, VectorEnv) or batch.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise ValueError(
                "BatchVecEnv needs a VectorEnv that resets on the same step, as make_batch's does by default. "
                "Leave out autoreset_mode, and change observations with SB3's own wrappers, such as VecNormalize"
            )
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
        observations, rewards, terminated, truncated, info = self.batch.step(self._actions)
        infos = _rows(info, self.num_envs)
        cut_short = (truncated & ~terminated).tolist()
        for n in range(self.num_envs):
            if "final_obs" in infos[n]:
                self._end_episode(n, infos)
            infos[n]["TimeLimit.truncated"] = cut_short[n]
        return observations, rewards.astype(np.float32), terminated | truncated, infos

    def _end_episode(self, n: int, infos: list[Info]) -> None:
        """Gymnasium gives the `info` of the reset, with that of the last step inside it. Part the two.

        What a vector wrapper adds in this step lies beside the keys of the reset, though it belongs to the step.
        """
        given = infos[n]
        last_observation = given.pop("final_obs")
        of_last_step = given.pop("final_info", {})
        of_wrappers = {}
        if self.batch is not self.batch.unwrapped:
            of_wrappers = {name: value for name, value in given.items() if name not in of_last_step}
        infos[n] = of_last_step | of_wrappers | {"terminal_observation": last_observation}
        self.reset_infos[n] = {
            name: value for name, value in given.items() if name not in of_wrappers or name in self.reset_infos[n]
        }

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute of each environment. A method is not called."""
        if attr_name in _NOT_IN_A_BATCH and isinstance(self.batch.unwrapped, Batch):
            raise AttributeError(f"the environments of a batch have no {attr_name} of their own")
        envs = self._envs(indices)
        if envs is None:
            values = self.batch.unwrapped.get_attr(attr_name)
            return [values[n] for n in self._get_indices(indices)]
        return [env.get_wrapper_attr(attr_name) for env in envs]

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """What a method of each environment returns."""
        if isinstance(self.batch.unwrapped, Batch | SyncVectorEnv):
            found = self.get_attr(method_name, indices)
            return [each(*args, **kwargs) if callable(each) else each for each in found]
        if indices is not None and (args or kwargs):
            raise ValueError("this VectorEnv calls a method of all its environments, so leave out indices")
        answers = self.batch.unwrapped.call(method_name, *args, **kwargs)
        return [answers[n] for n in self._get_indices(indices)]

    def _envs(self, indices: Any) -> list[gymnasium.Env[Any, Any]] | None:
        """The single environments, or None if they are out of reach, as in other processes."""
        base = self.batch.unwrapped
        if isinstance(base, Batch):
            return [base.single(n) for n in self._get_indices(indices)]
        if isinstance(base, SyncVectorEnv):
            return [base.envs[n] for n in self._get_indices(indices)]
        return None

    def get_images(self) -> list[Any]:
        """A picture of each environment, which `render` tiles."""
        if self.render_mode != "rgb_array":
            warnings.warn(f'pictures need the render_mode "rgb_array", not {self.render_mode}', stacklevel=2)
            return [None] * self.num_envs
        return list(self.batch.render())

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute of every environment."""
        if indices is not None:
            raise ValueError("a batch sets an attribute of all its environments, so leave out indices")
        self.batch.unwrapped.set_attr(attr_name, [value] * self.num_envs)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Whether each environment lies inside a wrapper of this class. Vector wrappers do not count."""
        envs = self._envs(indices)
        if envs is None:
            return [False for _ in self._get_indices(indices)]
        return [is_wrapped(env, wrapper_class) for env in envs]

    def close(self) -> None:
        """Close the batch."""
        self.batch.close()


def _rows(info: Info, count: int) -> list[Info]:
    """Gymnasium's dict of arrays and masks, as a dict for each environment. A key with no mask is everyone's."""
    rows: list[Info] = [{} for _ in range(count)]
    for name, part in info.items():
        is_mask = name.startswith("_") and name[1:] in info
        if is_mask:
            continue
        mask = info.get(f"_{name}")
        has_it = [True] * count if mask is None else np.asarray(mask).tolist()
        for row, value, given in zip(rows, _values(part, count), has_it, strict=True):
            if given:
                row[name] = value
    return rows


def _values(part: Any, count: int) -> Any:
    """One entry of `info`, as a value for each environment."""
    if isinstance(part, dict):
        return _rows(part, count)
    if not isinstance(part, np.ndarray) or part.shape[:1] != (count,):
        return [part] * count
    return part.tolist() if part.ndim == 1 else part
