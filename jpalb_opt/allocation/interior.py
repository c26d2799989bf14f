"""A primal-dual interior-point method on the Lagrange dual of the allocation.

The program, in powers p (U, n), with b the signal over √γ:

    minimise Σ cost p   with   (Σ_k b √p)_i² ≥ Σ c_i p + 1,   Σ s p ≥ need,   Σ_j p_jk ≤ cap_k

Its dual, in z = (λ, μ, ν) ≥ 0 of U + 1 + n entries:

    maximise Σ λ + need μ - Σ cap ν   with   λ_j Σ_k b_jk² / d_jk ≤ 1,   d = cost + Σ_i λ_i c_i - μ s + ν

The steps are Mehrotra's predictor and corrector; newton.py computes them. Every iterate is dual feasible, so its
dual value is a lower bound, and a solve can stop as soon as that passes a cutoff.
"""

import numpy as np

from jpalb_opt.allocation.cholesky import factorise, substitute
from jpalb_opt.allocation.newton import (
    DP,
    LAM,
    ROWS,
    RP,
    RT,
    RX,
    B,
    D,
    P,
    T,
    W,
    X,
    assemble,
    combine,
    correct,
    expand,
    gap_after,
    linearise,
)
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.jit import compiled

OPTIMAL, CUT_OFF, RATES_MET, UNCERTIFIED = 0, 1, 2, 3

_MAX_ITERATIONS = 60
_GAP = 1e-7
_VIOLATION = 1e-7


@compiled
def minimise(
    b: Floats, rows: Floats, cost: Floats, cap: Floats, need: float, cutoff: float, floor: float, helper: bool
) -> tuple[int, Floats, Floats, float, float]:
    """Return a status, p, z, the primal value and the dual value.

    `rows` (U + 1, U n) holds each c_i and then -s; `cost` is (U n,). CUT_OFF proves that no feasible point
    costs `cutoff` or less. OPTIMAL means a gap under 1e-7 × (|value| + `floor`). With `helper`, the last AP
    is imaginary, and RATES_MET says that the others suffice.
    """
    centre = 0.3
    result = _iterate(b, rows, cost, cap, need, cutoff, floor, helper, centre)
    while result[0] == UNCERTIFIED and centre < 1e3:  # a start far from the boundary is slower but safer
        centre *= 100
        result = _iterate(b, rows, cost, cap, need, cutoff, floor, helper, centre)
    return result


@compiled
def _iterate(
    b: Floats,
    rows: Floats,
    cost: Floats,
    cap: Floats,
    need: float,
    cutoff: float,
    floor: float,
    helper: bool,
    start: float,
) -> tuple[int, Floats, Floats, float, float]:
    users, aps = b.shape
    links, size = users * aps, users + 1 + aps
    work = np.zeros((ROWS, links))
    grid = work.reshape(ROWS, users, aps)
    cube = rows.reshape(users + 1, users, aps)
    goal, z, slack = np.empty(size), np.empty(size), np.empty(size)
    step, slack_step, target = np.empty(size), np.empty(size), np.empty(size)
    hessian, border = np.empty((size, size)), np.empty((users, size))
    spread, pull = np.empty(users), np.empty(users)
    goal[:users], goal[users] = 1.0, need
    for k in range(aps):
        goal[users + 1 + k] = -cap[k]
    _start(b, rows, cost, cap, start, work, grid, z, slack)

    status, primal, dual = UNCERTIFIED, np.inf, -np.inf
    for _ in range(_MAX_ITERATIONS):
        dual, gap = 0.0, linearise(work)
        for v in range(size):
            dual += goal[v] * z[v]
            gap += slack[v] * z[v]
        primal = 0.0
        for a in range(links):
            primal += cost[a] * work[P, a]
        if not gap > 0:
            break
        if dual > cutoff:
            status = CUT_OFF
            break
        if helper and _violation(rows, cap, need, work, grid, aps - 1) <= 0:
            status = RATES_MET
            break
        close = max(gap, abs(primal - dual)) <= _GAP * (abs(dual) + floor)
        if close and _violation(rows, cap, need, work, grid, aps) <= _VIOLATION:
            status = OPTIMAL
            break

        assemble(rows, cube, work, grid, z, slack, hessian, border, spread)
        factorise(hessian)
        for v in range(size):
            step[v], target[v] = goal[v], 0.0
        pull[:] = 0.0
        for a in range(links):
            work[RP, a] = work[RX, a] = work[RT, a] = 0.0
        forward = backward = 0.0
        for corrector in (False, True):
            if corrector:
                left = gap_after(work, z, slack, step, slack_step, min(forward, 1.0), min(backward, 1.0))
                centre = gap / (2 * links + size) * min(max(abs(left / gap) ** 1.5, 1e-4), 1.0)
                for v in range(size):
                    target[v] = (centre - step[v] * slack_step[v]) / z[v]
                    step[v] = goal[v] + target[v]
                correct(rows, work, grid, centre, border, spread, pull, step)
            substitute(hessian, step)
            forward, backward = expand(rows, work, grid, border, spread, pull, step)
            for v in range(size):
                slack_step[v] = target[v] - slack[v] * (1 + step[v] / z[v])
                forward = max(forward, -slack_step[v] / slack[v])
                backward = max(backward, -step[v] / z[v])
            forward, backward = 1 / max(forward, 1e-9), 1 / max(backward, 1e-9)

        share = 0.75 + 0.24 * min(forward, backward, 1.0)
        forward, backward = min(share * forward, 1.0), min(share * backward, 1.0)
        for row in range(P, B):
            length = forward if row <= T else backward
            for a in range(links):
                work[row, a] += length * work[row + DP, a]
        for v in range(size):
            slack[v] += forward * slack_step[v]
            z[v] += backward * step[v]

    if status in (OPTIMAL, CUT_OFF) and not _dual_feasible(rows, cost, work, grid, z):
        status = UNCERTIFIED
    return status, grid[P].copy(), z, primal, dual


@compiled
def _start(
    b: Floats,
    rows: Floats,
    cost: Floats,
    cap: Floats,
    centre: float,
    work: Floats,
    grid: Floats,
    z: Floats,
    slack: Floats,
) -> None:
    """A dual feasible point, and the primal point that is exactly centred with it."""
    users, aps = b.shape
    price, margin = 0.0, 1 / cap[0]
    for a in range(users * aps):
        price = max(price, 0.3 * abs(cost[a]))
        margin = max(margin, -rows[users, a])
    z[:users], z[users] = 0.0, price / margin
    for k in range(aps):
        z[users + 1 + k] = price
        for j in range(users):
            grid[B, j, k] = b[j, k]
            z[users + 1 + k] = max(z[users + 1 + k], price - cost[j * aps + k] - z[users] * rows[users, j * aps + k])
    for _ in range(6):
        _prices(rows, cost, work, grid, z)
        for j in range(users):
            z[j] = 0.7 / _load(grid, j)
    _prices(rows, cost, work, grid, z)
    centre *= price * cap[0]
    for j in range(users):
        room = z[j] * (1 - z[j] * _load(grid, j)) / aps
        for k in range(aps):
            d, e, t = grid[D, j, k], z[j] * b[j, k], centre / room
            grid[LAM, j, k], grid[W, j, k] = z[j], e * e / d + room
            grid[T, j, k], grid[X, j, k], grid[P, j, k] = t, -t * e / d, centre / d + t * (e / d) ** 2
    for v in range(len(z)):
        slack[v] = centre / z[v]


@compiled
def _prices(rows: Floats, cost: Floats, work: Floats, grid: Floats, z: Floats) -> None:
    """Compute d from z."""
    combine(rows, work, grid, z, D)
    for a in range(len(cost)):
        work[D, a] += cost[a]


@compiled
def _load(grid: Floats, j: int) -> float:
    """Σ_k b² / d of one user."""
    total = 0.0
    for k in range(grid.shape[2]):
        total += grid[B, j, k] ** 2 / grid[D, j, k]
    return total


@compiled
def _dual_feasible(rows: Floats, cost: Floats, work: Floats, grid: Floats, z: Floats) -> bool:
    """Check the bound from z alone, so that no rounding in the iterations can have spoilt it.

    d is a difference of large terms, so it is allowed the rounding error of one such sum.
    """
    _, users, aps = grid.shape
    _prices(rows, cost, work, grid, z)
    for j in range(users):
        for k in range(aps):
            grid[D, j, k] += 1e-13 * (abs(cost[j * aps + k]) + abs(z[users] * rows[users, j * aps + k]))
        if not z[j] * _load(grid, j) <= 1 + 1e-10:
            return False
    return bool(z.min() >= 0 and work[D].min() > 0)


@compiled
def _violation(rows: Floats, cap: Floats, need: float, work: Floats, grid: Floats, counted: int) -> float:
    """The largest relative violation by p, counting the signal of the first `counted` APs."""
    _, users, aps = grid.shape
    worst = -np.inf
    for i in range(users + 1):
        total = amplitude = 0.0
        for a in range(users * aps):
            total += rows[i, a] * work[P, a]
        for k in range(counted if i < users else 0):
            amplitude += grid[B, i, k] * np.sqrt(grid[P, i, k])
        worst = max(worst, 1 - amplitude**2 / (total + 1) if i < users else total + need)
    for k in range(counted):
        total = 0.0
        for j in range(users):
            total += grid[P, j, k]
        worst = max(worst, total / cap[k] - 1)
    return worst
