"""The allocation and its shortfalls from the Lagrange dual. docs/solver.md derives it."""

import math
from functools import lru_cache

import numpy as np

from jpalb_opt.allocation.dual.interior import CUT_OFF, OPTIMAL, RATES_MET, UNCERTIFIED, minimise
from jpalb_opt.allocation.dual.layout import Arrays
from jpalb_opt.foundation.arrays import Bools, Floats, frozen
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.problem import Problem

# A set that misses by less than this is left to CVXPY, so that both solvers draw the edge in one place.
_EDGE = 1e-5


def arrays(problem: Problem) -> Arrays:
    """What compiled code needs of a Problem."""
    scenario = problem.scenario
    signal, margin = problem.relative_signal, problem.sensing_margin
    return signal, problem.interference, margin, scenario.max_power_w, scenario.sensing, problem.shares_leak


def solve(problem: Problem, active: Bools) -> tuple[int, Floats, float, float, float, float]:
    """The status, powers (U, K), their sum, its distance from the dual bound, and both shortfalls.

    The status is OPTIMAL, CUT_OFF for an infeasible set, or UNCERTIFIED.
    """
    data = arrays(problem)
    status, power_w, sent_w, bound_w = least_power(data, active, math.inf)
    if status == OPTIMAL:
        return status, power_w, sent_w, abs(sent_w - bound_w), 0.0, 0.0
    unsensed = (*data[:4], False, data[5])
    rate = _rate_shortfall(unsensed, active)
    sensing = _sensing_shortfall(problem, unsensed, active, serving=rate == 0) if problem.scenario.sensing else 0.0
    certain = rate + sensing > _EDGE
    return CUT_OFF if certain else UNCERTIFIED, power_w, 0.0, 0.0, rate, sensing


def least_power(data: Arrays, active: Bools, cutoff_w: float) -> tuple[int, Floats, float, float]:
    """The status, powers (U, K), their sum, and a lower bound on it. CUT_OFF: no sum is `cutoff_w` or less."""
    return least_cost(data, active, _ones(len(active)), cutoff_w)


def least_cost(data: Arrays, active: Bools, weight: Floats, cutoff_w: float) -> tuple[int, Floats, float, float]:
    """As `least_power`, with the watts of each AP multiplied by its `weight` (K,)."""
    return _minimise(data, active, weight[None], cutoff_w, 0.0)


def _minimise(
    data: Arrays, active: Bools, cost: Floats, cutoff_w: float, floor: float, helper: bool = False
) -> tuple[int, Floats, float, float]:
    """Numba compiles anew for each mix of read-only and writable arrays, so it is given one mix only."""
    budget_w = data[3]
    status, power_w, value, bound, _ = minimise(data, active.copy(), cost.copy(), cutoff_w / budget_w, floor, helper)
    return status, power_w, value * budget_w, bound * budget_w


@lru_cache(maxsize=16)
def _ones(aps: int) -> Floats:
    return frozen(np.ones(aps))


def _rate_shortfall(unsensed: Arrays, active: Bools) -> float:
    """NaN if it cannot be certified."""
    status, _, _, bound_w = _minimise(unsensed, active, np.zeros((1, len(active))), math.inf, 1e-4, helper=True)
    if status == RATES_MET:
        return 0.0
    bound = bound_w / unsensed[3]
    return math.sqrt(min(bound, 1.0)) if status == OPTIMAL and bound >= _EDGE**2 else math.nan


def _sensing_shortfall(problem: Problem, unsensed: Arrays, active: Bools, serving: bool) -> float:
    """NaN if it cannot be certified. With `serving`, the rates must be met too. Dinkelbach's method."""
    threshold, budget_w = problem.scenario.sensing_threshold, problem.scenario.max_power_w
    best = _best_sensing_sinr(problem.echo, problem.clutter, active, 1 / budget_w)
    if not serving or best == 0:
        return max(1 - best / threshold, 0.0)
    guess = min(best, threshold)
    for _ in range(30):
        cost = (problem.clutter - problem.echo / guess) * budget_w
        status, power_w, _, _ = _minimise(unsensed, active, cost, math.inf, 1.0)
        if status != OPTIMAL:
            break
        best = problem.sensing_sinr(power_w)
        # Convergence is quadratic, so the error left is far below the last change.
        if abs(best - guess) <= 1e-4 * guess:
            return max(1 - best / threshold, 0.0)
        guess = best
    return math.nan


@compiled
def _best_sensing_sinr(echo: Floats, clutter: Floats, active: Bools, noise: float) -> float:
    """The largest Σ echo p / (Σ clutter p + noise) with Σ_j p_jk ≤ 1. Dinkelbach's method ends finitely here."""
    ratio = 0.0
    while True:
        top, bottom = 0.0, noise
        for k in range(len(active)):
            best_echo = best_clutter = 0.0
            for j in range(len(echo) if active[k] else 0):
                if echo[j, k] - ratio * clutter[j, k] > best_echo - ratio * best_clutter:
                    best_echo, best_clutter = echo[j, k], clutter[j, k]
            top, bottom = top + best_echo, bottom + best_clutter
        if not top / bottom > ratio:
            return ratio
        ratio = top / bottom
