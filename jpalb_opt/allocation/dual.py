"""The allocation and its shortfalls from the Lagrange dual, compiled. Powers are in units of Pmax inside."""

import numpy as np

from jpalb_opt.allocation.interior import CUT_OFF, OPTIMAL, RATES_MET, UNCERTIFIED, minimise
from jpalb_opt.foundation.arrays import Bools, Floats, frozen
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.problem import Problem

Arrays = tuple[Floats, Floats, Floats, float, bool]
"""A Problem as compiled code takes it: b / √γ, c, s, Pmax, and whether the target is sensed."""

# A set that misses by less than this is left to CVXPY, so that both solvers draw the edge in one place.
_EDGE = 1e-5
_WEAKEST_SIGNAL = 1e-30


def arrays(problem: Problem) -> Arrays:
    """What compiled code needs of a Problem."""
    scenario = problem.scenario
    margin = problem.sensing_margin if scenario.sensing else frozen(np.zeros_like(problem.signal))
    return problem.relative_signal, problem.interference, margin, scenario.max_power_w, scenario.sensing


def solve(problem: Problem, active: Bools) -> tuple[int, Floats, float, float, float, float]:
    """The status, powers (U, K), their sum, its distance from the dual bound, and both shortfalls.

    The status is OPTIMAL, CUT_OFF for an infeasible set, or UNCERTIFIED.
    """
    data = arrays(problem)
    status, power_w, sent_w, bound_w = least_power(data, active, np.inf)
    if status == OPTIMAL:
        return status, power_w, sent_w, abs(sent_w - bound_w), 0.0, 0.0
    rate, sensing = _shortfalls(data, problem.echo, problem.clutter, problem.scenario.sensing_threshold, active)
    certain = rate + sensing > _EDGE
    return CUT_OFF if certain else UNCERTIFIED, power_w, 0.0, 0.0, rate, sensing


@compiled
def least_power(data: Arrays, active: Bools, cutoff_w: float) -> tuple[int, Floats, float, float]:
    """The status, powers (U, K), their sum, and a lower bound on it. CUT_OFF: no sum is `cutoff_w` or less."""
    return least_cost(data, active, np.ones(len(active)), cutoff_w)


@compiled
def least_cost(data: Arrays, active: Bools, weight: Floats, cutoff_w: float) -> tuple[int, Floats, float, float]:
    """As `least_power`, with the watts of each AP multiplied by its `weight` (K,)."""
    signal, _, _, budget_w, sensing = data
    chosen = np.flatnonzero(active)
    users, aps = len(signal), len(chosen)
    power_w = np.zeros(signal.shape)
    if aps == 0:
        return CUT_OFF, power_w, np.inf, np.inf
    b, rows = _gather(data, active, 0)
    cost, most = np.empty(users * aps), 0.0
    for k in range(aps):
        most += weight[chosen[k]]
        for j in range(users):
            cost[j * aps + k] = weight[chosen[k]]
    cutoff = min(cutoff_w / budget_w, most * (1 + 1e-6))
    status, p, _, value, bound = minimise(b, rows, cost, np.ones(aps), 1.0 if sensing else -1.0, cutoff, 0.0, False)
    if status == OPTIMAL:
        for j in range(users):
            for k in range(aps):
                power_w[j, chosen[k]] = p[j, k] * budget_w
    return status, power_w, value * budget_w, bound * budget_w


@compiled
def _gather(data: Arrays, active: Bools, spare: int) -> tuple[Floats, Floats]:
    """`b` and `rows` for `minimise`, with `spare` more APs of signal 1 that disturb nobody."""
    signal, interference, margin, budget_w, _ = data
    chosen = np.flatnonzero(active)
    users, aps = len(signal), len(chosen) + spare
    b, rows = np.ones((users, aps)), np.zeros((users + 1, users, aps))
    for j in range(users):
        for k in range(len(chosen)):
            b[j, k] = max(signal[j, chosen[k]] * np.sqrt(budget_w), _WEAKEST_SIGNAL)
            rows[users, j, k] = -margin[j, chosen[k]] * budget_w
            for i in range(users):
                rows[i, j, k] = interference[i, j, chosen[k]] * budget_w
    return b, rows.reshape(users + 1, users * aps)


@compiled
def _shortfalls(data: Arrays, echo: Floats, clutter: Floats, threshold: float, active: Bools) -> tuple[float, float]:
    """The rate and sensing shortfalls; NaN where one cannot be certified."""
    b, rows = _gather(data, active, 1)
    users, aps = b.shape
    cost, cap = np.zeros(users * aps), np.ones(aps)
    cost[aps - 1 :: aps], cap[-1] = 1 / users, 2.0 * users
    rows[users] = 0.0
    status, _, _, _, bound = minimise(b, rows, cost, cap, -1.0, np.inf, 1e-4, True)
    if status == UNCERTIFIED or (status == OPTIMAL and bound < _EDGE**2):
        return np.nan, np.nan
    rate = 0.0 if status == RATES_MET else np.sqrt(min(bound, 1.0))
    if not data[4]:
        return rate, 0.0

    chosen = np.flatnonzero(active)
    a, q = np.empty((users, aps - 1)), np.empty((users, aps - 1))
    for j in range(users):
        for k in range(aps - 1):
            a[j, k], q[j, k] = echo[j, chosen[k]] * data[3] / threshold, clutter[j, chosen[k]] * data[3]
    best = _best_ratio(a, q)
    if rate == 0 and best > 0:
        best = _best_ratio_serving(data, active, a.reshape(-1), q.reshape(-1), min(best, 1.0))
    return rate, 0.0 if best > 1 else 1 - best


@compiled
def _best_ratio(a: Floats, q: Floats) -> float:
    """The largest Σ a p / (Σ q p + 1) within the budgets, by Dinkelbach's method, which ends finitely here."""
    ratio = 0.0
    while True:
        top, bottom = 0.0, 1.0
        for k in range(a.shape[1]):
            best = 0
            for j in range(len(a)):
                if a[j, k] - ratio * q[j, k] > a[best, k] - ratio * q[best, k]:
                    best = j
            if a[best, k] > ratio * q[best, k]:
                top, bottom = top + a[best, k], bottom + q[best, k]
        if not top / bottom > ratio:
            return ratio
        ratio = top / bottom


@compiled
def _best_ratio_serving(data: Arrays, active: Bools, a: Floats, q: Floats, ratio: float) -> float:
    """The same while every rate is met, starting from the guess `ratio`."""
    b, rows = _gather(data, active, 0)
    rows[len(b)] = 0.0
    cost = np.empty(len(a))
    for _ in range(30):
        for link in range(len(a)):
            cost[link] = q[link] - a[link] / ratio
        status, p, _, _, _ = minimise(b, rows, cost, np.ones(b.shape[1]), -1.0, np.inf, 1.0, False)
        if status != OPTIMAL:
            break
        top, bottom = 0.0, 1.0
        for link, power in enumerate(p.reshape(-1)):
            top, bottom = top + a[link] * power, bottom + q[link] * power
        # Convergence is quadratic, so the error left is far below the last change.
        if abs(top / bottom - ratio) <= 1e-4 * ratio:
            return top / bottom
        ratio = top / bottom
    return np.nan
