"""Several actions on each drop, in one process. Workers import this without torch."""

from collections.abc import Iterable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from jpalb_agents.agent import mixture
from jpalb_agents.agent.settings import TrainSettings
from jpalb_agents.agent.task import Task
from jpalb_agents.training.luck import luck
from jpalb_envs import observation
from jpalb_envs.reward import Outcome
from jpalb_envs.transition import transition
from jpalb_opt.foundation.arrays import Bools, Floats, Singles, distinct_rows

# The columns of Batch.figures. The power of an infeasible action is NaN.
FIGURES = ("reward", "power_w", "aps_on", "feasible_share", "rate_shortfall", "sensing_shortfall", "handed_over")
# A layout teaches little once seen, so static episodes are short unless the task says otherwise.
_STATIC_EPISODE_STEPS = 8
# Likewise, only a stretch of about this length is played of a waking episode, from a random time of day.
_WAKING_EPISODE_STEPS = 16
_ECHO_SLOPE = 2.0


class Batch(NamedTuple):
    """One step of some groups: an entry for each member. Members that see the same share one array."""

    observations: list[Singles]
    figures: Floats
    luck_w: Floats  # (G, 2): the price of the outages that the next step may bring, and of one that this step brought
    done: Bools
    last_observations: list[Singles]  # one for each member that is done


def padded_size(task: Task, settings: TrainSettings) -> tuple[int, int]:
    """The users and APs that an observation has room for."""
    return (
        mixture.largest_size(task.scenario, settings.wide)
        if settings.mix
        else (task.scenario.num_users, task.scenario.num_aps)
    )


class Group:
    """One environment whose drops are met by `group_size` members, each with its own action and awake APs."""

    def __init__(self, task: Task, settings: TrainSettings, seed: tuple[int, ...]) -> None:
        self._task, self._settings = task, settings
        self._rng = np.random.default_rng(seed)
        self._size, self._outlook = padded_size(task, settings), task.outlook
        self._env = task.make()
        self._changes = {}
        if not self._env.carries_over and "episode_steps" not in task.options:
            self._changes["episode_steps"] = _STATIC_EPISODE_STEPS
            self._env = task.make(**self._changes)
        self._reset()

    def _reset(self) -> None:
        if self._settings.mix:
            scenario = mixture.vary(self._task.scenario, self._settings, self._rng)
            if scenario != self._env.scenario:
                self._env = self._task.make(scenario=scenario, **self._changes)
        self._env.reset(seed=int(self._rng.integers(2**63)))
        env = self._env
        self._problem, self._steps, self._end = env.problem, 0, env.settings.episode_steps
        if self._outlook:
            self._steps = int(self._rng.integers(max(self._end - _WAKING_EPISODE_STEPS // 2, 1)))
            self._end = min(
                self._end, self._steps + int(_WAKING_EPISODE_STEPS * self._rng.uniform(0.5, 1.5)) + env.rule.delay_steps
            )
            for _ in range(self._steps):
                self._problem = env.draw(env.drops, self._rng, self._problem)
        self._on_steps = np.tile(self._env.on_steps, (self._settings.group_size, 1))
        self._due_w = np.zeros(self._settings.group_size)

    def observe(self) -> list[Singles]:
        """The members' observations, which differ only in the state of the APs."""
        env, aps = self._env, self._env.scenario.num_aps
        waiting = np.zeros(aps) if self._outlook else None
        shared = observation.encode(self._problem, None, env.wake_cost_w, *self._size, waiting)
        if not env.carries_over:
            return [shared] * len(self._on_steps)
        first, source = distinct_rows(self._on_steps)
        states, rows = self._on_steps[first], shared[None].repeat(len(first), axis=0)
        observation.split(rows, *self._size).aps[:, 2, :aps] = env.rule.awake(states)
        if self._outlook:
            observation.split_outlook(rows, *self._size).waiting[:, :aps] = env.rule.waiting(states)
        seen = list(rows)
        return [seen[row] for row in source]

    def step(self, actions: Bools) -> Batch:
        """Judge each member's action, each distinct case once, and move on."""
        env, before = self._env, self._problem
        actions = actions[:, : env.scenario.num_aps]
        first, source = distinct_rows(np.hstack([actions, self._on_steps]))
        outcomes = (transition(env.rule, before, self._on_steps[member], actions[member])[0] for member in first)
        rows = np.array([self._figures(outcome) for outcome in outcomes])[source]
        self._on_steps = env.rule.after(self._on_steps, actions)
        self._problem, self._steps = env.draw(env.drops, self._rng, before), self._steps + 1
        luck_w = np.zeros((len(rows), 2))
        if self._settings.futures:
            luck_w[:, 1], ready = self._due_w, env.rule.wait_steps(self._on_steps) == 0
            luck_w[:, 0], self._due_w = luck(
                env, self._settings.futures, self._rng, before, self._problem, ready, _ECHO_SLOPE
            )
        seen = last = self.observe()
        if done := self._steps >= self._end:
            self._reset()
            seen = self.observe()
        return Batch(seen, rows, luck_w, np.full(len(rows), done), last if done else [])

    def regroup(self) -> None:
        """Put every member in the state of the first. Members that drift apart are a poor yardstick for each other."""
        first = np.zeros(len(self._on_steps), dtype=int)
        self._on_steps, self._due_w = self._on_steps[first], self._due_w[first]

    def _figures(self, outcome: Outcome) -> tuple[float, ...]:
        result = outcome.allocation
        watts = outcome.cost_w if result.feasible else np.nan
        shortfalls = result.rate_shortfall, result.sensing_shortfall
        return self._env.reward(outcome), watts, result.num_active, result.feasible, *shortfalls, result.handed_over


class Groups:
    """The groups of one process."""

    def __init__(self, task: Task, settings: TrainSettings, seeds: list[tuple[int, int, int]]) -> None:
        self._groups = [Group(task, settings, seed) for seed in seeds]

    def observe(self) -> list[Singles]:
        """Every member's observation."""
        return chained(group.observe() for group in self._groups)

    def regroup(self) -> list[Singles]:
        """Regroup each, and observe."""
        for group in self._groups:
            group.regroup()
        return self.observe()

    def step(self, actions: Bools) -> Batch:
        """Step every group with its rows of `actions`."""
        shares = np.split(actions, len(self._groups))
        return join([group.step(share) for group, share in zip(self._groups, shares, strict=True)])


def chained(shares: Iterable[list[Singles]]) -> list[Singles]:
    """One list of all their observations."""
    return [seen for share in shares for seen in share]


def join(batches: list[Batch]) -> Batch:
    """One batch of all their members."""
    seen, figures, luck_w, done, last = zip(*batches, strict=True)
    return Batch(chained(seen), np.concatenate(figures), np.concatenate(luck_w), np.concatenate(done), chained(last))


def serve(pipe: Connection, *arguments: Any) -> None:
    """A worker: step Groups(*arguments) on request, until the trainer closes the pipe or dies."""
    threadpool_limits(1)
    try:
        try:
            groups = Groups(*arguments)
            pipe.send(groups.observe())
            while True:
                actions = pipe.recv()
                pipe.send(groups.regroup() if actions is None else groups.step(actions))
        except Exception as error:
            pipe.send(error)
    except (EOFError, OSError):
        pass
