"""The planner: local search on the cost of this step and of sampled futures."""

import hashlib
import itertools
from collections.abc import Iterator

import numpy as np

from jpalb_agents.evaluation.policies.contenders import Baseline, Choice, View
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.transition import transition
from jpalb_opt.allocation.dual import solver as dual
from jpalb_opt.foundation.arrays import Bools, Floats
from jpalb_opt.model.drops.mobility import Mobility

_LEAST_GAIN_W = 1e-3
_SEVERAL = (2, 3, 4, 6, 9, 13, 20)


class Planner(Baseline):
    """Runs the simulator forward from the present state, on a branch that is seeded by the episode and step."""

    revision = 2

    def check(self, env: CellFreeISACEnv) -> None:
        """A source of the user's might replay a trace, and so show the future."""
        if type(env.drops) is not Mobility:
            raise ValueError("the planner needs the mobile or the waking environment, with its own drops")

    def choose(self, view: View) -> Choice:
        """A set that no drop, addition or swap of one AP improves, nor the addition of several."""
        search = _Search(view.env, self._settings)
        while search.drop() or search.add() or search.grow() or search.swap():
            pass
        return search.powered, {}


def _futures(env: CellFreeISACEnv, count: int) -> Iterator[tuple[int, dual.Arrays]]:
    """How far ahead each sampled problem lies, and its data: `count` paths, at their first step and at the delay."""
    seed = int.from_bytes(hashlib.sha256(f"planner {env.episode} {env.steps}".encode()).digest())
    other, delay = env.branch(seed), env.rule.delay_steps
    for _ in range(count):
        problem = env.problem
        for ahead in range(1, delay + 1):
            problem = other.draw(other.drops, other.np_random, problem)
            if ahead in (1, delay):
                yield ahead, dual.arrays(problem)


class _Search:
    """The cost of a set is this step's, plus the mean over the futures of the amplifiers' watts or an outage's price.

    More APs never cost more in a future, which bounds a move's gain, so most moves are given up after a few solves.
    """

    def __init__(self, env: CellFreeISACEnv, settings: EvaluationSettings) -> None:
        self._env, self._price_w = env, settings.planner_price_w
        self._futures = list(_futures(env, settings.planner_futures))
        self._wait = env.rule.wait_steps(env.on_steps)
        self._wake_w = (env.on_steps == 0) * env.wake_cost_w * settings.planner_wake_weight
        self._rule = env.rule._replace(solver="dual", outage_price_w=env.ceiling_w, wake_cost_w=0.0)
        self._present: dict[bytes, float] = {}
        self._floors: Floats | None = None
        self.powered = env.on_steps > 0
        self._later_w = self._all_futures(self.powered)
        self._cost_w = self._now_w(self.powered) + self._later_w.sum()

    def drop(self) -> bool:
        """Put APs to sleep, the least used first, while that helps."""
        result = transition(self._rule, self._env.problem, self._env.on_steps, self.powered)[0].allocation
        order = [ap for ap in np.argsort(result.power_w.sum(axis=0), kind="stable") if self.powered[ap]]
        kept = [self._attempt(self._toggled(self.powered, ap), self._later_w) for ap in order]
        return any(kept)

    def add(self) -> bool:
        """Wake the one AP that helps most."""
        start = self.powered
        kept = [self._attempt(self._toggled(start, ap), self._floor()) for ap in np.flatnonzero(~start)]
        return any(kept)

    def grow(self) -> bool:
        """Wake several APs, since no one of them may end an outage: the best for sensing, or for the users."""
        start, problem = self.powered, self._env.problem
        shares = problem.signal**2 / (problem.signal**2).sum(axis=1, keepdims=True).clip(min=1e-300)
        kept = []
        for worth in (problem.sensing_margin.max(axis=0), shares.sum(axis=0)):
            order = [ap for ap in np.argsort(-worth) if not start[ap]]
            counts = [count for count in _SEVERAL if count < len(order)] + [len(order)]
            kept += [self._attempt(self._toggled(start, *order[:count]), self._floor()) for count in counts]
        return any(kept)

    def swap(self) -> bool:
        """Wake one AP in place of another: the pair that helps most."""
        start = self.powered
        pairs = itertools.product(np.flatnonzero(start), np.flatnonzero(~start))
        kept = [self._attempt(self._toggled(start, *pair), self._floor()) for pair in pairs]
        return any(kept)

    def _attempt(self, powered: Bools, least_w: Floats) -> bool:
        """Keep `powered` if it costs less. No future costs it less than `least_w`."""
        later_w, cost_w = least_w.copy(), self._now_w(powered) + least_w.sum()
        for index in np.lexsort((-self._later_w, least_w - self._later_w)):
            if cost_w > self._cost_w - _LEAST_GAIN_W:
                return False
            later_w[index] = self._future_w(index, powered)
            cost_w += later_w[index] - least_w[index]
        if cost_w > self._cost_w - _LEAST_GAIN_W:
            return False
        self.powered, self._later_w, self._cost_w = powered, later_w, cost_w
        return True

    def _now_w(self, powered: Bools) -> float:
        env, serving = self._env, powered & (self._wait == 0)
        if serving.tobytes() not in self._present:
            self._present[serving.tobytes()] = transition(self._rule, env.problem, env.on_steps, serving)[0].charged_w
        waking_w = np.count_nonzero(powered > serving) * env.problem.scenario.switchable_power_w
        return self._present[serving.tobytes()] + waking_w + float(self._wake_w @ powered)

    def _future_w(self, index: int, powered: Bools) -> float:
        """One future's share of the mean. A dear allocation counts as an outage at most."""
        ahead, data = self._futures[index]
        status, _, sent_w, _ = dual.least_power(data, powered & (self._wait <= ahead), np.inf)
        watts = self._env.scenario.amplifier_factor * sent_w if status == dual.OPTIMAL else np.inf
        return min(watts, self._price_w) / len(self._futures)

    def _all_futures(self, powered: Bools) -> Floats:
        return np.array([self._future_w(index, powered) for index in range(len(self._futures))])

    def _floor(self) -> Floats:
        if self._floors is None:
            self._floors = self._all_futures(np.ones_like(self.powered))
        return self._floors

    @staticmethod
    def _toggled(powered: Bools, *aps: int | np.integer) -> Bools:
        changed = powered.copy()
        changed[np.array(aps, dtype=int)] ^= True
        return changed
