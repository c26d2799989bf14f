"""The planner: local search on the cost of this step and of sampled futures."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from jpalb_agents.evaluation.baselines.sampled_search import SampledSearch
from jpalb_agents.evaluation.policies.contenders import Baseline, Choice, Turn
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.allocation.allocate import allocate
from jpalb_opt.allocation.dual import solver as dual
from jpalb_opt.foundation.abilities import Ability, can
from jpalb_opt.foundation.arrays import Bools
from jpalb_opt.model.drops.replay import Replay
from jpalb_opt.model.problem import Problem

_SEVERAL = (2, 3, 4, 6, 9, 13, 20)


class Simulating(Baseline):
    """A baseline that runs the simulator of moving users."""

    @classmethod
    def suits(cls, env: CellFreeISACEnv) -> bool:
        """A trace would show the future, and a source of the user's might."""
        return can(env.drops, Ability.SAMPLES_FUTURES)

    def check(self, env: CellFreeISACEnv) -> None:
        """Raise unless it suits."""
        if isinstance(env.drops, Replay) and not self.suits(env):
            raise ValueError(
                f"the {self.name} simulates steps, and on this trace those would be the ones that it is tested on"
            )
        if not self.suits(env):
            raise ValueError(
                f"the {self.name} needs the mobile or the waking environment, or the city, with its own drops"
            )


class Planner(Simulating):
    """Runs the simulator forward from the present state, on a branch that is seeded by the episode and step."""

    revision = 2

    def choose(self, turn: Turn) -> Choice:
        """A set that no drop, addition or swap of one AP improves, nor the addition of several."""
        env, settings = turn.env, self._settings
        wait, rule = env.rule.wait_steps(env.on_steps), env.rule._replace(solver="dual")
        futures = [(wait <= ahead, data) for ahead, data in _futures(env, settings.planner_futures)]
        now_w = _cost_now(env, settings.planner_wake_weight)
        search = SampledSearch(
            env.on_steps > 0, now_w, futures, env.scenario.amplifier_factor, settings.planner_price_w
        )

        def drop() -> bool:
            sent_w = allocate(env.problem, rule.serving(env.on_steps, search.powered), "dual").power_w.sum(axis=0)
            least_used_first = [ap for ap in np.argsort(sent_w, kind="stable") if search.powered[ap]]
            return sum(map(search.drop, least_used_first)) > 0

        while drop() or search.add() or search.add(_several(env.problem, search.powered)) or search.swap():
            pass
        return search.powered, {}


class WidePlanner(Planner):
    """The same with 128 futures."""

    def __init__(self, name: str, settings: EvaluationSettings) -> None:
        super().__init__(name, replace(settings, planner_futures=128))


def _futures(env: CellFreeISACEnv, count: int) -> Iterator[tuple[int, dual.Arrays]]:
    """How far ahead each sampled problem lies, and its data: `count` paths, at their first step and at the delay."""
    seed = int.from_bytes(hashlib.sha256(f"planner {env.episode} {env.steps}".encode()).digest())
    other, delay = env.branch(seed), env.rule.delay_steps
    for _ in range(count):
        problem = other.problem
        for ahead in range(1, delay + 1):
            problem = other.draw(other.drops, other.np_random, problem)
            if ahead in (1, delay):
                yield ahead, dual.arrays(problem)


def _cost_now(env: CellFreeISACEnv, wake_weight: float) -> Callable[[Bools], float]:
    """What powering a set costs in this step, with the energy of waking weighted."""
    rule = env.rule._replace(solver="dual", outage_price_w=env.ceiling_w, wake_cost_w=0.0)
    wake_w, charged_w = (env.on_steps == 0) * env.wake_cost_w * wake_weight, {}

    def cost_w(powered: Bools) -> float:
        serving = rule.serving(env.on_steps, powered)
        if (key := serving.tobytes()) not in charged_w:
            charged_w[key] = rule.outcome(allocate(env.problem, serving, "dual"), env.on_steps, serving).charged_w
        waking_w = np.count_nonzero(powered > serving) * env.problem.scenario.switchable_power_w
        return charged_w[key] + waking_w + float(wake_w @ powered)

    return cost_w


def _several(problem: Problem, powered: Bools) -> Iterator[list[int]]:
    """Groups of APs to wake, since no one AP may end an outage: the best for sensing, and the best for the users."""
    shares = problem.signal**2 / (problem.signal**2).sum(axis=1, keepdims=True).clip(min=1e-300)
    for worth in (problem.sensing_margin.max(axis=0), shares.sum(axis=0)):
        order = [ap for ap in np.argsort(-worth) if not powered[ap]]
        yield from (order[:count] for count in [*(count for count in _SEVERAL if count < len(order)), len(order)])
