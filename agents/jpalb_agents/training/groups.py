"""The environments of a training run. The members of a group have one seed, and so meet the same users."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from jpalb_agents.agent import mixture
from jpalb_agents.agent.settings import TrainSettings
from jpalb_agents.agent.task import Task
from jpalb_envs import observation
from jpalb_envs.batch import batch_of
from jpalb_opt.foundation.arrays import Floats, Singles
from jpalb_opt.model.drops.mobility import Mobility

# The columns of `Groups.figures`. The power of an infeasible action is NaN.
FIGURES = ("reward", "power_w", "aps_on", "feasible_share", "rate_shortfall", "sensing_shortfall", "handed_over")
_FROM_INFO = ("active_aps", "feasible", "rate_shortfall", "sensing_shortfall", "handed_over")
_STATIC_EPISODE_STEPS, _WAKING_EPISODE_STEPS = 8, 16


def _shortened(task: Task) -> dict[str, int]:
    """A layout teaches little once seen, so episodes are short. A waking one starts at a random time of day."""
    env = task.make()
    if not env.carries_over:
        return {} if "episode_steps" in task.options else {"episode_steps": _STATIC_EPISODE_STEPS}
    if env.preset.kind != "waking" or type(env.drops) is not Mobility or "drops" in task.options:
        return {}
    whole = env.settings.episode_steps
    return {
        "episode_steps": min(whole, _WAKING_EPISODE_STEPS + env.rule.delay_steps),
        "start_within_steps": max(whole - _WAKING_EPISODE_STEPS // 2, 1) + task.dynamics()["start_within_steps"] - 1,
    }


class Groups(VecEnv):
    """`groups` × `group_size` environments for Stable-Baselines3, in one batch.

    With a mix, each group is a batch of its own, with a new scenario for each episode and padded observations.
    `in_watts` says that the reward is the default one. `spread` is a `map` that may use other processes.
    """

    def __init__(
        self, task: Task, settings: TrainSettings, in_watts: bool = True, spread: Callable[..., Any] = map
    ) -> None:
        self._task, self._settings, self._changes = task, settings, _shortened(task)
        self.spread, self.steps, self.start = spread, 0, 0
        """`start` counts the times that the run was started, which gives a resumed run new drops."""
        self.typical_w = task.scenario.ceiling_power_w / 8 if in_watts else None
        """The scale of the costs, or None if the reward is the user's own."""
        self.figures: list[Floats] = []
        """The figures of every step since the list was last cleared."""
        self.room = task.scenario.num_users, task.scenario.num_aps
        """The users and APs that an observation has room for."""
        length = int(np.prod(task.wrapped().observation_space.shape or 1))
        if settings.mix:
            self.room = mixture.largest_size(task.scenario, settings.wide)
            length = observation.size(*self.room, task.preset.kind == "waking")
        self._batches: list[Any] = [None] * (settings.groups if settings.mix else 1)
        self._sizes = [self.room] * len(self._batches)
        box = spaces.Box(-np.inf, np.inf, (length,), np.float32)
        super().__init__(settings.groups * settings.group_size, box, spaces.MultiBinary(self.room[1]))

    @property
    def progress(self) -> float:
        """The share of the run that is done."""
        return min(self.steps / self._settings.timesteps, 1)

    def reset(self) -> Any:
        """Start an episode everywhere."""
        settings = self._settings
        self._rngs = [np.random.default_rng((settings.seed, self.start, group)) for group in range(settings.groups)]
        return self._joined([self._begin(index) for index in range(len(self._batches))])

    def _begin(self, index: int) -> Any:
        settings, scenario = self._settings, self._task.scenario
        rngs = self._rngs[index : index + 1] if settings.mix else self._rngs
        if settings.mix:
            scenario = mixture.vary(scenario, settings, rngs[0])
        seeds = np.repeat([rng.integers(2**63) for rng in rngs], settings.group_size).tolist()
        make = partial(self._task.wrapped, scenario=scenario, **self._changes)
        self._batches[index] = batch_of(make, len(seeds), spread=self.spread)
        self._sizes[index] = scenario.num_users, scenario.num_aps
        return self._batches[index].reset(seed=seeds)[0], self._sizes[index]

    def _joined(self, shares: list[tuple[Any, tuple[int, int]]]) -> Singles:
        if not self._settings.mix:
            return np.asarray(shares[0][0], dtype=np.float32).reshape(len(shares[0][0]), -1)
        joined = np.empty((len(shares), len(shares[0][0]), *self.observation_space.shape), np.float32)  # type: ignore[misc]
        for (seen, size), place in zip(shares, joined, strict=True):
            observation.pad(seen, size, place, self.room)
        return joined.reshape(-1, joined.shape[2])

    def step_async(self, actions: Any) -> None:
        """Keep the actions."""
        self._actions = np.split(actions, len(self._batches))

    def step_wait(self) -> Any:
        """Step every batch. If the discount is 0, nothing is said of how an episode ended."""
        shares, figures, done, infos = [], [], [], []
        for index, (actions, size) in enumerate(zip(self._actions, self._sizes, strict=True)):
            seen, rewards, terminated, truncated, info = self._batches[index].step(actions[:, : size[1]])
            ended = terminated | truncated
            ends: list[dict[str, Any]] = [{} for _ in rewards]
            judged = {name: _of_the_step(info, name, ended) for name in ("total_power_w", "wake_power_w", *_FROM_INFO)}
            watts = np.where(judged["feasible"], judged.pop("total_power_w") + judged.pop("wake_power_w"), np.nan)
            figures.append(np.column_stack([rewards, watts, *judged.values()]))
            for member in np.flatnonzero(truncated > terminated) if self._settings.discount else ():
                last = self._joined([(info["final_obs"][member][None], size)])[0]
                ends[member] |= {"TimeLimit.truncated": True, "terminal_observation": last}
            shares.append(self._begin(index) if self._settings.mix and ended.all() else (seen, size))
            done.append(ended)
            infos += ends
        self.figures.append(np.concatenate(figures))
        self.steps += self.num_envs
        return self._joined(shares), self.figures[-1][:, 0].copy(), np.concatenate(done), infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute of each environment."""
        values = [value for batch in self._batches if batch for value in batch.get_attr(attr_name)]
        return [values[index] if values else None for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute of every environment to its own entry of the list `value`."""
        share = len(value) // len(self._batches)
        for index, batch in enumerate(self._batches):
            batch.set_attr(attr_name, value[index * share : (index + 1) * share])

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Refused: a call could set the members of a group apart."""
        raise AttributeError(method_name)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """None has a wrapper of Stable-Baselines3's."""
        return [False] * self.num_envs

    def close(self) -> None:
        """Close the batches."""
        for batch in filter(None, self._batches):
            batch.close()


def _of_the_step(info: dict[str, Any], name: str, ended: Any) -> Any:
    """Where an episode has ended, `info` is of the next one's reset."""
    if ended.any():
        return np.where(ended, info["final_info"].get(name, np.nan), info.get(name, np.nan))
    return info.get(name, np.full(len(ended), np.nan))
