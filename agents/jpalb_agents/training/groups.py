"""Several actions on each drop, in one process. Workers import this without torch."""

from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from jpalb_agents.agent import mixture
from jpalb_agents.agent.settings import TrainSettings
from jpalb_agents.agent.task import Task
from jpalb_envs import observation
from jpalb_envs.transition import transition
from jpalb_opt.foundation.arrays import Bools, Floats

# The columns of Batch.figures. The power of an infeasible action is NaN.
FIGURES = ("reward", "power_w", "aps_on", "feasible_share", "rate_shortfall", "sensing_shortfall", "handed_over")
# A layout teaches little once seen, so static episodes are short unless the task says otherwise.
_STATIC_EPISODE_STEPS = 8


class Batch(NamedTuple):
    """One step of some groups: a row for each member."""

    observations: NDArray[np.float32]
    figures: Floats
    done: Bools


def padded_size(task: Task, settings: TrainSettings) -> tuple[int, int]:
    """The users and APs that an observation has room for."""
    return mixture.largest_size(task.scenario) if settings.mix else (task.scenario.num_users, task.scenario.num_aps)


class Group:
    """One environment whose drops are met by `group_size` members, each with its own action and awake APs."""

    def __init__(self, task: Task, settings: TrainSettings, seed: tuple[int, ...]) -> None:
        self._task, self._settings = task, settings
        self._rng = np.random.default_rng(seed)
        self._size = padded_size(task, settings)
        self._env = task.make()
        self._changes = {}
        if not self._env.carries_over and "episode_steps" not in task.options:
            self._changes["episode_steps"] = _STATIC_EPISODE_STEPS
            self._env = task.make(**self._changes)
        self._reset()

    def _reset(self) -> None:
        if self._settings.mix:
            scenario = mixture.vary(self._task.scenario, self._rng)
            if scenario != self._env.scenario:
                self._env = self._task.make(scenario=scenario, **self._changes)
        self._env.reset(seed=int(self._rng.integers(2**63)))
        self._problem, self._steps = self._env.problem, 0
        self._awake = np.tile(self._env.awake, (self._settings.group_size, 1))

    def observe(self) -> NDArray[np.float32]:
        """The members' observations, which differ only in which APs are awake."""
        env = self._env
        rows = np.tile(observation.encode(self._problem, None, env.wake_cost_w, *self._size), (len(self._awake), 1))
        if env.carries_over:
            observation.split(rows, *self._size).aps[:, 2, : env.scenario.num_aps] = self._awake
        return rows

    def step(self, actions: Bools) -> Batch:
        """Judge each member's action, each distinct case once, and move on."""
        env, judged, rows = self._env, {}, []
        actions = actions[:, : env.scenario.num_aps]
        for action, awake in zip(actions, self._awake, strict=True):
            key = action.tobytes() + awake.tobytes()
            if key not in judged:
                outcome, _ = transition(env.rule, self._problem, awake.astype(int), action)
                result = outcome.allocation
                judged[key] = (
                    env.reward(outcome),
                    outcome.cost_w if result.feasible else np.nan,
                    result.num_active,
                    result.feasible,
                    result.rate_shortfall,
                    result.sensing_shortfall,
                    result.handed_over,
                )
            rows.append(judged[key])
        if env.carries_over:
            self._awake = actions.copy()
        self._problem, self._steps = env.draw(env.drops, self._rng, self._problem), self._steps + 1
        if done := self._steps >= env.settings.episode_steps:
            self._reset()
        return Batch(self.observe(), np.array(rows), np.full(len(rows), done))


class Groups:
    """The groups of one process."""

    def __init__(self, task: Task, settings: TrainSettings, seeds: list[tuple[int, int, int]]) -> None:
        self._groups = [Group(task, settings, seed) for seed in seeds]

    def observe(self) -> NDArray[np.float32]:
        """Every member's observation."""
        return np.concatenate([group.observe() for group in self._groups])

    def step(self, actions: Bools) -> Batch:
        """Step every group with its rows of `actions`."""
        shares = np.split(actions, len(self._groups))
        return join([group.step(share) for group, share in zip(self._groups, shares, strict=True)])


def join(batches: list[Batch]) -> Batch:
    """One batch of all their rows."""
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))


def serve(pipe: Connection, *arguments: Any) -> None:
    """A worker: step Groups(*arguments) on request, until the trainer closes the pipe or dies."""
    threadpool_limits(1)
    try:
        try:
            groups = Groups(*arguments)
            pipe.send(groups.observe())
            while True:
                pipe.send(groups.step(pipe.recv()))
        except Exception as error:
            pipe.send(error)
    except (EOFError, OSError):
        pass
