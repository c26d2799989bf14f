"""Branch and bound on the set of APs, one count of awake APs at a time."""

import numpy as np

from jpalb_opt.foundation.arrays import Floats, Ints
from jpalb_opt.foundation.jit import compiled, kernel, working_seconds
from jpalb_opt.foundation.settings import check_number
from jpalb_opt.model.problem import Problem
from jpalb_opt.selection import bounds
from jpalb_opt.selection.bounds import FREE, OFF, ON
from jpalb_opt.selection.local_search import improve
from jpalb_opt.selection.result import Choice
from jpalb_opt.selection.trials import LEAST_GAIN, Trials

_EXHAUSTED, _CANDIDATE, _PAUSED = 0, 1, 2
_WORK_BETWEEN_CLOCKS = 10**7


def choose(problem: Problem, time_limit_s: float = 60.0) -> Choice:
    """The best set found in the time, and a bound that no set beats; it is optimal to 1e-6 if converged.

    Counts are searched in rising order, from the local-search set. When time runs out at count n, every
    smaller count is settled, so n awake APs plus the all-on radiated power is a bound.
    The limit leaves out compilation.
    """
    deadline = working_seconds() + check_number("time_limit_s", time_limit_s, 0)
    scenario, trials = problem.scenario, Trials(problem, deadline=deadline)
    users, aps = problem.signal.shape
    if not trials.attempt(trials.active):
        return trials.active, {"lower_bound_w": np.inf}
    radiated_w = (trials.cost_w - aps * scenario.awake_power_w) * (1 - LEAST_GAIN / 2)
    improve(trials)

    nodes = max(1, _WORK_BETWEEN_CLOCKS // (users * users * aps))
    for count in range(1, aps):
        awake_w = scenario.idle_power_w(count)
        state, path, prices = np.full(aps, FREE), np.full(aps + 1, -1), bounds.first_prices(trials.tables, aps + 1)
        outcome = _PAUSED
        while outcome != _EXHAUSTED and awake_w + radiated_w < trials.cost_w * (1 - LEAST_GAIN):
            if not trials.in_time():
                return trials.active, {"lower_bound_w": awake_w + radiated_w, "converged": False}
            limit_w = (trials.cost_w * (1 - LEAST_GAIN) - awake_w) / scenario.amplifier_factor
            limit_w = min(limit_w, count * scenario.max_power_w * (1 + LEAST_GAIN))
            outcome = _search(trials.tables, state, path, prices, count, limit_w, nodes)
            if outcome == _CANDIDATE:
                if trials.attempt(state == ON):
                    improve(trials)
                # Past the deadline the candidate may not have been tried, so its branch stays open.
                outcome = _EXHAUSTED if trials.in_time() and not _backtrack(state, path) else _PAUSED
    return trials.active, {"lower_bound_w": trials.cost_w * (1 - LEAST_GAIN)}


@compiled
def _search(t: bounds.Tables, state: Ints, path: Ints, prices: Floats, count: int, limit_w: float, nodes: int) -> int:
    """Go on depth first from `state` for about `nodes` nodes, looking for `count` APs with Σ p under the limit.

    `path` lists the APs branched on. At _CANDIDATE the ON APs of `state` could not be ruled out.
    """
    aps, users = len(state), t.users
    while nodes > 0:
        nodes -= 1
        on = free = 0
        for k in range(aps):
            on, free = on + (state[k] == ON), free + (state[k] == FREE)
        more, depth = count - on, aps - free
        if free >= more and not bounds.ruled_out(t, state, more, limit_w, prices, depth):
            if more == 0:
                return _CANDIDATE
            path[depth] = ap = _most_needed(t, state, prices, depth)
            state[ap] = ON
            for j in range(users):
                prices[depth + 1, j] = prices[depth, j]
            continue
        if not _backtrack(state, path):
            return _EXHAUSTED
    return _PAUSED


@kernel
def _most_needed(t: bounds.Tables, state: Ints, prices: Floats, row: int) -> int:
    """The free AP that the bound leans on most: the best for sensing while that is unmet, else for the users."""
    if bounds.sensing_bound(t.best_margin, t.by_margin, state, 0)[0] == np.inf:
        for k in t.by_margin:
            if state[k] == FREE:
                return k
    best, most = -1, -1.0
    for k in range(len(state)):
        if state[k] == FREE:
            need = 0.0
            for j in range(t.users):
                need += prices[row, j] * prices[row, j] * t.support[k, j]
            if best < 0 or need > most:
                best, most = k, need
    return best


@compiled
def _backtrack(state: Ints, path: Ints) -> bool:
    """Move to the next open branch, where the deepest ON AP is OFF; false if there is none."""
    for depth in range(len(path) - 1, -1, -1):
        ap = path[depth]
        if ap >= 0:
            if state[ap] == ON:
                state[ap] = OFF
                return True
            state[ap], path[depth] = FREE, -1
    return False
