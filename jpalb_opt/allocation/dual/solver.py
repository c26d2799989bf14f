"""The allocation and its shortfalls from the Lagrange dual. README.md derives it."""

import math

import numpy as np

from jpalb_opt.allocation.dual.interior import CUT_OFF, OPTIMAL, RATES_MET, UNCERTIFIED, minimise
from jpalb_opt.allocation.dual.layout import Arrays
from jpalb_opt.foundation.arrays import Bools, Floats, Ints
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.problems import Problems

# A set that misses by less than this is left to CVXPY, so that both solvers draw the edge in one place.
_EDGE = 1e-5

Answer = tuple[int, Floats, float, float, float, float]
"""The status, powers (U, K), their sum, its distance from the dual bound, and the shortfalls of rate and sensing.

The status is OPTIMAL, CUT_OFF for an infeasible set, or UNCERTIFIED.
"""


def arrays(problem: Problem) -> Arrays:
    """What compiled code needs of a Problem."""
    scenario = problem.scenario
    signal, margin = problem.relative_signal, problem.sensing_margin
    return signal, problem.interference, margin, scenario.max_power_w, scenario.sensing, problem.shares_leak


def stacked(problems: Problems) -> tuple[Arrays, Ints]:
    """The same of a stack, with its numbers of users."""
    shared, signal, margin = problems.shared, problems.relative_signal, problems.sensing_margin
    return (signal, problems.interference, margin, shared.max_power_w, shared.sensing, True), problems.users


@compiled
def row(stack: tuple[Arrays, Ints], n: int) -> Arrays:
    """The arrays of one drop of a stack."""
    (signal, interference, margin, budget_w, sensing, shares_leak), users = stack
    return signal[n][: users[n]], interference[n], margin[n][: users[n]], budget_w, sensing, shares_leak


def solve(problem: Problem, active: Bools) -> Answer:
    """The least power with which the APs in `active` serve a Problem, or by how much they fall short."""
    return settle(arrays(problem), problem.echo, problem.clutter, problem.scenario.sensing_threshold, active.copy())


@compiled
def settle(data: Arrays, echo: Floats, clutter: Floats, threshold: float, active: Bools) -> Answer:
    """`solve` on arrays. `threshold` is that of sensing."""
    signal, interference, margin, budget_w, sensing, shares_leak = data
    yes, no = len(active) > 0, len(active) < 0  # for a constant, Numba would compile `minimise` again
    status, power_w, value, bound, _ = minimise(data, active, np.ones((1, len(active))), np.inf, 0.0, no)
    if status == OPTIMAL:
        return OPTIMAL, power_w, value * budget_w, abs(value - bound) * budget_w, 0.0, 0.0

    unsensed = signal, interference, margin, budget_w, no, shares_leak
    status, _, _, bound, _ = minimise(unsensed, active, np.zeros((1, len(active))), np.inf, 1e-4, yes)
    rate = math.sqrt(min(bound, 1.0)) if status == OPTIMAL and bound >= _EDGE**2 else np.nan
    rate, best = 0.0 if status == RATES_MET else rate, _best_sensing_sinr(echo, clutter, active, 1 / budget_w)
    if sensing and rate == 0 and best > 0:  # the best that leaves the users served, by Dinkelbach's method
        guess, best = min(best, threshold), np.nan
        for _ in range(30):
            cost = (clutter - echo / guess) * budget_w
            status, sent_w, _, _, _ = minimise(unsensed, active, cost, np.inf, 1.0, no)
            if status != OPTIMAL:
                break
            last, guess = guess, (echo * sent_w).sum() / ((clutter * sent_w).sum() + 1)
            if abs(guess - last) <= 1e-4 * last:  # convergence is quadratic, so the error left is far smaller
                best = guess
                break
    lacking = 0.0 if not sensing or best >= threshold else 1 - best / threshold
    return CUT_OFF if rate + lacking > _EDGE else UNCERTIFIED, power_w, 0.0, 0.0, rate, lacking


def least_power(data: Arrays, active: Bools, cutoff_w: float) -> tuple[int, Floats, float, float]:
    """The status, powers (U, K), their sum, and a lower bound on it. CUT_OFF: no sum is `cutoff_w` or less."""
    return least_cost(data, active, np.ones(len(active)), cutoff_w)


def least_cost(data: Arrays, active: Bools, weight: Floats, cutoff_w: float) -> tuple[int, Floats, float, float]:
    """As `least_power`, with the watts of each AP multiplied by its `weight` (K,)."""
    budget_w = data[3]
    # Numba compiles anew for each mix of read-only and writable arrays, so it is given one mix only.
    status, power_w, value, bound, _ = minimise(
        data, active.copy(), weight[None].copy(), cutoff_w / budget_w, 0.0, False
    )
    return status, power_w, value * budget_w, bound * budget_w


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
