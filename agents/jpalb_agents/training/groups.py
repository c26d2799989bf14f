"""The environments of a training run. The members of a group have one seed, and so meet the same users."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv

from jpalb_agents.agent.run import mixture
from jpalb_agents.agent.run.settings import TrainSettings
from jpalb_agents.agent.run.task import Task
from jpalb_agents.training.cities import made_up_city
from jpalb_envs import observation
from jpalb_envs.batch import batch_of
from jpalb_opt.foundation.abilities import Ability, can
from jpalb_opt.foundation.arrays import Bools, Floats, Ints, Singles

# The columns of `Groups.figures`. The power of an infeasible action is NaN.
FIGURES = ("reward", "power_w", "aps_on", "feasible_share", "rate_shortfall", "sensing_shortfall", "handed_over")
_FROM_INFO = (
    "total_power_w",
    "wake_power_w",
    "active_aps",
    "feasible",
    "rate_shortfall",
    "sensing_shortfall",
    "handed_over",
)
_STATIC_EPISODE_STEPS, _WAKING_EPISODE_STEPS = 8, 16


class _Batch(NamedTuple):
    envs: Any
    rows: slice
    users: int
    aps: int


def _shortened(task: Task) -> dict[str, int]:
    """A layout teaches little once seen, so episodes are short. A waking one starts at a random time of day."""
    env: Any = task.make()
    whole = env.settings.episode_steps
    if task.site and task.site.trace is not None:  # the length of an episode decides how a trace is cut
        return {}
    if not env.carries_over and "episode_steps" not in task.options:
        return {"episode_steps": min(whole, _STATIC_EPISODE_STEPS)}
    if env.preset.kind != "waking" or not can(env.drops, Ability.SAMPLES_FUTURES) or "drops" in task.options:
        return {"episode_steps": whole}
    return {
        "episode_steps": min(whole, _WAKING_EPISODE_STEPS + env.rule.delay_steps),
        "start_within_steps": max(whole - _WAKING_EPISODE_STEPS // 2, 1) + env.drops.start_within_steps - 1,
    }


class Groups(VecEnv):
    """`groups` × `group_size` environments for Stable-Baselines3, in one batch.

    With a mix, every episode has new scenarios, a batch for each, and observations that are padded to one size.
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
        self._length = math.prod(task.wrapped().observation_space.shape or ())
        self._level = task.outlook
        self._mix_steps = self._changes["episode_steps"] if settings.mix else math.inf
        if settings.mix:
            self.room = mixture.largest_size(task.scenario, settings.wide)
            self._length = observation.size(*self.room, task.outlook)
            self._changes["episode_steps"] += 1  # the batches are replaced before they would reset
        self._track = {"track": "open"} if settings.futures else {}
        self._batches: list[_Batch] = []
        box = spaces.Box(-np.inf, np.inf, (self._length,), np.float32)
        super().__init__(settings.groups * settings.group_size, box, spaces.MultiBinary(self.room[1]))

    @property
    def progress(self) -> float:
        """The share of the run that is done."""
        return min(self.steps / self._settings.timesteps, 1)

    def reset(self) -> Any:
        """Start an episode everywhere."""
        self._rng = np.random.default_rng((self._settings.seed, self.start))
        return self._begin()

    def _begin(self) -> Singles:
        settings, given, first, seen = self._settings, self._task.scenario, 0, []
        drawn = (mixture.vary(given, settings, self._rng) if settings.mix else given for _ in range(settings.groups))
        self._batches, self._played = [], 0
        cities = round(settings.made_up_share * settings.groups)
        places = [*((scenario, self._task.site) for scenario in drawn)][cities:]
        places += [made_up_city(given, self._rng) for _ in range(cities)]
        for (scenario, site), groups in Counter(places).items():
            seeds: Any = self._rng.integers(2**63, size=groups).repeat(settings.group_size).tolist()
            rows, first = slice(first, first + len(seeds)), first + len(seeds)
            make = partial(self._task.wrapped, scenario=scenario, site=site, **self._changes, **self._track)
            # A source that works through a file must stay one, or every group would get the same drops.
            envs = batch_of(make, len(seeds), spread=self.spread, copied=["observation"])
            self._batches.append(_Batch(envs, rows, scenario.num_users, scenario.num_aps))
            seen.append(envs.reset(seed=seeds)[0])
        return self._joined(seen)

    def _joined(self, seen: list[Any]) -> Singles:
        if not self._settings.mix:
            return np.asarray(np.concatenate(seen) if seen[1:] else seen[0], dtype=np.float32).reshape(-1, self._length)
        joined = np.zeros((self.num_envs, self._length), np.float32)
        wider = observation.layout(*self.room, self._level)
        for batch, own in zip(self._batches, seen, strict=True):
            observation.layout(batch.users, batch.aps, self._level).pad(own, wider, joined[batch.rows])
        return joined

    def step_async(self, actions: Any) -> None:
        """Keep the actions."""
        self._actions = actions

    def step_wait(self) -> Any:
        """Step every batch. If the discount is 0, nothing is said of how an episode ended."""
        steps = [batch.envs.step(self._actions[batch.rows, : batch.aps]) for batch in self._batches]
        seen, *arrays, infos = map(list, zip(*steps, strict=True))
        rewards, terminated, truncated = map(np.concatenate, arrays)
        self.figures.append(np.vstack([_figures(*step[1:]) for step in steps]))
        self.steps, self._played = self.steps + self.num_envs, self._played + 1
        cut = (truncated | (over := self._played == self._mix_steps)) & ~terminated
        ends: list[dict[str, Any]] = [{} for _ in cut]
        if self._settings.discount and cut.any():
            last = self._joined(list(map(_last_observations, seen, infos)))
            for row in np.flatnonzero(cut):
                ends[row] = {"TimeLimit.truncated": True, "terminal_observation": last[row]}
        return self._begin() if over else self._joined(seen), rewards, cut | terminated, ends

    def leaders(self) -> list[tuple[Any, Ints]]:
        """For each group of a batch with no parts of the user's: its first environment, and all members' `on_steps`."""
        size = self._settings.group_size
        starts = [(batch.envs, n) for batch in self._batches for n in range(0, batch.envs.num_envs, size)]
        return [(envs.single(n), envs.on_steps[n : n + size]) for envs, n in starts]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """An attribute of each environment."""
        values = [value for batch in self._batches for value in batch.envs.get_attr(attr_name)]
        return [values[index] if values else None for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Set an attribute of every environment to its own entry of the list `value`."""
        for batch in self._batches:
            batch.envs.set_attr(attr_name, value[batch.rows])

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Refused: a call could set the members of a group apart."""
        raise AttributeError(method_name)

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """None has a wrapper of Stable-Baselines3's."""
        return [False] * self.num_envs

    def close(self) -> None:
        """Close the batches."""
        for batch in self._batches:
            batch.envs.close()


def _last_observations(seen: Any, info: dict[str, Any]) -> Any:
    """The observations that a step led to, before any reset."""
    finals = info.get("final_obs", [None] * len(seen))
    return np.array([now if final is None else final for now, final in zip(seen, finals, strict=True)])


def _figures(rewards: Floats, terminated: Bools, truncated: Bools, info: dict[str, Any]) -> Floats:
    """Where an episode has ended, `info` is of the next one's reset. A wrapper may have left a key out."""
    ended, final = terminated | truncated, info.get("final_info", {})
    total_w, wake_w, *rest = (np.where(ended, final.get(name, np.nan), info.get(name, np.nan)) for name in _FROM_INFO)
    return np.column_stack([rewards, np.where(np.isinf(total_w), np.nan, total_w + wake_w), *rest])
