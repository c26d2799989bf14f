"""The schedule: a set of APs for each part of the day, chosen for the site beforehand from simulated days."""

from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np

from jpalb_agents.evaluation.baselines.planner import Simulating
from jpalb_agents.evaluation.baselines.sampled_search import SampledSearch
from jpalb_agents.evaluation.policies.contenders import Choice, Turn
from jpalb_opt.allocation.dual import solver as dual
from jpalb_opt.foundation.arrays import Bools, Floats
from jpalb_opt.foundation.stacks import across
from jpalb_opt.model.drops.mobility import present_problem
from jpalb_opt.model.drops.replay import Replay
from jpalb_opt.model.problem import Problem

_STRIDE = 4  # neighbouring steps are much alike, so only every fourth of a simulated day is kept
_RANKING_SAMPLES = 64


class Schedule(Simulating):
    """It knows the site and the clock, and nothing of the users of the episode that it plays."""

    _site: Any = ()

    @classmethod
    def suits(cls, env: Any) -> bool:
        """It can also learn from the training part of a trace."""
        return super().suits(env) or (type(env.drops) is Replay and env.drops.is_cut)

    def choose(self, turn: Turn) -> Choice:
        """The set of this part of the day, and that of any part that begins within the delay of waking."""
        env = turn.env
        network: Any = turn.view.problem.network
        site = env.drops, network.layout and network.layout.aps_m.tobytes()
        if site != self._site:
            self._site, self._sets = site, self._plan(env)
        steps = network.step + np.arange(env.rule.delay_steps + 1)
        return self._sets[self._part(env, steps)].any(axis=0), {}

    def _part(self, env: Any, step: Any) -> Any:
        return step % env.drops.day_steps * self._settings.schedule_parts // env.drops.day_steps

    def _plan(self, env: Any) -> Bools:
        """The sets (parts, K). Each search starts from the set of the part before. A part never reached is all on."""
        sets = np.ones((self._settings.schedule_parts, env.scenario.num_aps), dtype=bool)
        for part, problems in self._simulate(env).items():
            sets[part] = self._best_set(env, problems, sets[part - 1])
        return sets

    def _simulate(self, env: Any) -> dict[int, list[Problem]]:
        """Steps of new episodes on this episode's layout, by part of the day. A radio map gives its training spots."""
        source, scenario, layout, settings = env.drops, env.scenario, env.problem.network.layout, self._settings
        if layout is not None and source.site.aps_m is None:
            source = replace(
                source, site=replace(source.site, aps_m=layout.aps_m, receivers_m=layout.receivers_m, layout_seed=None)
            )
        steps, rng = env.settings.episode_steps, np.random.default_rng(0)
        count = min(
            -(-_STRIDE * settings.schedule_samples * settings.schedule_parts // steps), settings.schedule_samples
        )
        days = across(lambda *parts: np.array(parts), *(source.draw_network(scenario, rng, None) for _ in range(count)))
        found: dict[int, list[Problem]] = {}
        for step in range(steps):
            for day in range(step % min(_STRIDE, count), count, _STRIDE):
                network = across(itemgetter(day), days)
                found.setdefault(int(self._part(env, network.step)), []).append(present_problem(scenario, network, rng))
            days = source.draw_next(scenario, np.full(count, rng), days)
        return found

    def _best_set(self, env: Any, problems: list[Problem], before: Bools) -> Bools:
        idle_w = np.mean([problem.scenario.switchable_power_w for problem in problems])
        wake_w = (env.wake_cost_w + env.rule.delay_steps * idle_w) * self._settings.schedule_parts / env.drops.day_steps
        samples = [(np.ones_like(before), dual.arrays(problem)) for problem in problems]
        cost_w = idle_w + wake_w * ~before
        search = SampledSearch(
            before, cost_w.dot, samples, env.scenario.amplifier_factor, self._settings.schedule_price_w
        )
        while search.add() | _prune(search, samples[:: -(-len(samples) // _RANKING_SAMPLES)]):
            pass
        return search.powered


def _prune(search: SampledSearch, samples: list[Any]) -> bool:
    """Put to sleep a quarter of the APs that are on, those that do least; or else as many single ones as it pays to."""
    on = np.flatnonzero(search.powered)
    order = on[np.argsort(np.sum([_shares(data, search.powered)[on] for _, data in samples], axis=0), kind="stable")]
    return (len(on) > 11 and search.drop(*order[: len(on) // 4])) or sum(map(search.drop, order)) > 0


def _shares(data: dual.Arrays, powered: Bools) -> Floats:
    """What each AP gives of the users' signals and of the echo, squared so that being needed counts most."""
    power_w = dual.least_power(data, powered, np.inf)[1]
    given = np.vstack([data[0] * np.sqrt(power_w), np.maximum(data[2] * power_w, 0).sum(axis=0) * data[4]])
    return np.square(given / given.sum(axis=1, keepdims=True).clip(min=1e-300)).sum(axis=0)
