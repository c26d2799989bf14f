"""A primal-dual interior-point method on the Lagrange dual of the allocation.

The program, in powers p (U, n), with b the signal over √γ:

    minimise Σ cost p   with   (Σ_k b √p)_i² ≥ Σ c_i p + 1,   Σ s p ≥ need,   Σ_j p_jk ≤ cap_k

Its dual, in z = (λ, μ, ν) ≥ 0 of U + 1 + n entries:

    maximise Σ λ + need μ - Σ cap ν   with   λ_j Σ_k b_jk² / d_jk ≤ 1,   d = cost + Σ_i λ_i c_i - μ s + ν

Each link (j, k) is a pair of 2 × 2 positive semidefinite blocks,

    X = [[p, x], [x, t_j]],    S = [[d, e], [e, w]],    e = λ_j b,    Σ_k w_jk = λ_j

and the steps are Mehrotra's predictor and corrector in the HKM direction. Every w and t is eliminated in
closed form, which leaves one Cholesky factorisation in z an iteration. Every iterate is dual feasible, so
its dual value is a lower bound and a solve can stop as soon as that passes a cutoff.
"""

import numpy as np

from jpalb_opt._arrays import Floats
from jpalb_opt._jit import compiled

OPTIMAL, CUT_OFF, RATES_MET, UNCERTIFIED = 0, 1, 2, 3

_MAX_ITERATIONS = 60
_GAP = 1e-7
_VIOLATION = 1e-7

# Rows of the work array, which has a column for each link. T and LAM repeat t_j and λ_j along k.
_P, _X, _T, _D, _W, _LAM, _B = 0, 1, 2, 3, 4, 5, 6
_DP, _DX, _DT, _DD, _DW, _DLAM = 7, 8, 9, 10, 11, 12  # a step in each
_INV_D, _INV_W, _INV_DET = 13, 14, 15  # 1 / d, 1 / (w - e² / d), 1 / det X
_KDD, _KDE, _KEE, _FD, _FE, _INV_KWW = 16, 17, 18, 19, 20, 21  # the HKM map, with w eliminated
_RP, _RX, _RT = 22, 23, 24  # the corrector's target, likewise
_ROWS = 25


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
    work = np.zeros((_ROWS, links))
    grid = work.reshape(_ROWS, users, aps)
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
        dual, gap = 0.0, _linearise(work)
        for v in range(size):
            dual += goal[v] * z[v]
            gap += slack[v] * z[v]
        primal = 0.0
        for a in range(links):
            primal += cost[a] * work[_P, a]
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

        _assemble(rows, cube, work, grid, z, slack, hessian, border, spread)
        _factorise(hessian)
        for v in range(size):
            step[v], target[v] = goal[v], 0.0
        pull[:] = 0.0
        for a in range(links):
            work[_RP, a] = work[_RX, a] = work[_RT, a] = 0.0
        forward = backward = 0.0
        for corrector in (False, True):
            if corrector:
                left = _gap_after(work, z, slack, step, slack_step, min(forward, 1.0), min(backward, 1.0))
                centre = gap / (2 * links + size) * min(max(abs(left / gap) ** 1.5, 1e-4), 1.0)
                for v in range(size):
                    target[v] = (centre - step[v] * slack_step[v]) / z[v]
                    step[v] = goal[v] + target[v]
                _correct(rows, work, grid, centre, border, spread, pull, step)
            _substitute(hessian, step)
            forward, backward = _expand(rows, work, grid, border, spread, pull, step)
            for v in range(size):
                slack_step[v] = target[v] - slack[v] * (1 + step[v] / z[v])
                forward = max(forward, -slack_step[v] / slack[v])
                backward = max(backward, -step[v] / z[v])
            forward, backward = 1 / max(forward, 1e-9), 1 / max(backward, 1e-9)

        share = 0.75 + 0.24 * min(forward, backward, 1.0)
        forward, backward = min(share * forward, 1.0), min(share * backward, 1.0)
        for row in range(_P, _B):
            length = forward if row <= _T else backward
            for a in range(links):
                work[row, a] += length * work[row + _DP, a]
        for v in range(size):
            slack[v] += forward * slack_step[v]
            z[v] += backward * step[v]

    if status in (OPTIMAL, CUT_OFF) and not _dual_feasible(rows, cost, work, grid, z):
        status = UNCERTIFIED
    return status, grid[_P].copy(), z, primal, dual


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
            grid[_B, j, k] = b[j, k]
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
            d, e, t = grid[_D, j, k], z[j] * b[j, k], centre / room
            grid[_LAM, j, k], grid[_W, j, k] = z[j], e * e / d + room
            grid[_T, j, k], grid[_X, j, k], grid[_P, j, k] = t, -t * e / d, centre / d + t * (e / d) ** 2
    for v in range(len(z)):
        slack[v] = centre / z[v]


@compiled
def _combine(rows: Floats, work: Floats, grid: Floats, z: Floats, out: int) -> None:
    """Row `out` = Σ_i λ_i c_i - μ s + ν."""
    _, users, aps = grid.shape
    for j in range(users):
        for k in range(aps):
            grid[out, j, k] = z[users + 1 + k]
    for i in range(users + 1):
        weight = z[i]
        for a in range(users * aps):
            work[out, a] += weight * rows[i, a]


@compiled
def _prices(rows: Floats, cost: Floats, work: Floats, grid: Floats, z: Floats) -> None:
    """Compute d from z."""
    _combine(rows, work, grid, z, _D)
    for a in range(len(cost)):
        work[_D, a] += cost[a]


@compiled
def _load(grid: Floats, j: int) -> float:
    """Σ_k b² / d of one user."""
    total = 0.0
    for k in range(grid.shape[2]):
        total += grid[_B, j, k] ** 2 / grid[_D, j, k]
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
            grid[_D, j, k] += 1e-13 * (abs(cost[j * aps + k]) + abs(z[users] * rows[users, j * aps + k]))
        if not z[j] * _load(grid, j) <= 1 + 1e-10:
            return False
    return bool(z.min() >= 0 and work[_D].min() > 0)


@compiled
def _violation(rows: Floats, cap: Floats, need: float, work: Floats, grid: Floats, counted: int) -> float:
    """The largest relative violation by p, counting the signal of the first `counted` APs."""
    _, users, aps = grid.shape
    worst = -np.inf
    for i in range(users + 1):
        total = amplitude = 0.0
        for a in range(users * aps):
            total += rows[i, a] * work[_P, a]
        for k in range(counted if i < users else 0):
            amplitude += grid[_B, i, k] * np.sqrt(grid[_P, i, k])
        worst = max(worst, 1 - amplitude**2 / (total + 1) if i < users else total + need)
    for k in range(counted):
        total = 0.0
        for j in range(users):
            total += grid[_P, j, k]
        worst = max(worst, total / cap[k] - 1)
    return worst


@compiled
def _linearise(work: Floats) -> float:
    """Fill in each link's HKM map; return Σ tr(X S)."""
    gap = 0.0
    for a in range(work.shape[1]):
        p, x, t, d, w, b = work[_P, a], work[_X, a], work[_T, a], work[_D, a], work[_W, a], work[_B, a]
        e, inv_d, inv_t = work[_LAM, a] * b, 1 / d, 1 / t
        r, q = x * inv_t, -e * inv_d
        p_left, w_left = p - x * r, w + e * q
        inv_w = 1 / w_left
        ratio = p_left * inv_w
        work[_INV_D, a], work[_INV_W, a], work[_INV_DET, a] = inv_d, inv_w, inv_t / p_left
        work[_KDD, a] = p * inv_d + ratio * q * q
        work[_KDE, a] = (x * inv_d + ratio * q) * b
        work[_KEE, a] = (t * inv_d + ratio) * b * b
        work[_FD, a], work[_FE, a], work[_INV_KWW, a] = r * q, (r + q) * b, w_left * inv_t
        gap += p_left * d + t * w_left + t * d * (r - q) ** 2
    return gap


@compiled
def _assemble(
    rows: Floats,
    cube: Floats,
    work: Floats,
    grid: Floats,
    z: Floats,
    slack: Floats,
    hessian: Floats,
    border: Floats,
    spread: Floats,
) -> None:
    """The upper triangle of the Newton matrix. Eliminating t_j adds `spread`[j] × `border`[j]ᵀ `border`[j]."""
    _, users, aps = grid.shape
    size, first = len(z), users + 1
    weighted, stacked = np.empty(rows.shape), np.empty(border.shape)
    for i in range(first):
        for a in range(users * aps):
            weighted[i, a] = work[_KDD, a] * rows[i, a]
    corner = np.dot(weighted, rows.T)
    for i in range(first):
        for j in range(users):
            mixed = total = 0.0
            for k in range(aps):
                mixed += grid[_KDE, j, k] * cube[i, j, k]
                total += grid[_FD, j, k] * cube[i, j, k]
            corner[min(i, j), max(i, j)] += 2 * mixed if i == j else mixed
            border[j, i] = total
    for j in range(users):
        own, edge, total = 0.0, 1.0, 0.0
        for k in range(aps):
            own += grid[_KEE, j, k]
            edge += grid[_FE, j, k]
            total += grid[_INV_KWW, j, k]
            border[j, first + k] = grid[_FD, j, k]
        corner[j, j] += own
        border[j, j] += edge
        spread[j] = scale = 1 / total
        for v in range(size):
            stacked[j, v] = scale * border[j, v]
    np.dot(stacked.T, border, hessian)

    for k in range(aps):
        total = 0.0
        for j in range(users):
            total += grid[_KDD, j, k]
            hessian[j, first + k] += grid[_KDE, j, k]
        hessian[first + k, first + k] += total
    for i in range(first):
        for other in range(first):
            hessian[i, other] += corner[i, other]
        for j in range(users):
            for k in range(np.uint64(aps)):
                hessian[i, np.uint64(first) + k] += weighted[i, np.uint64(j * aps) + k]
    for v in range(size):
        hessian[v, v] += slack[v] / z[v]


@compiled
def _factorise(matrix: Floats) -> None:
    """Rᵀ R in place, from the upper triangle, with reciprocals on the diagonal.

    A pivot lost to rounding freezes its variable for one step, as is usual in interior-point methods.
    """
    size = len(matrix)
    for v in range(size):
        whole = matrix[v, v]
        for top in range(0, v - 3, 4):  # four rows at once: starting a short loop costs more than its sums
            a, b, c, d = matrix[top, v], matrix[top + 1, v], matrix[top + 2, v], matrix[top + 3, v]
            for u in range(np.uint64(v), np.uint64(size)):
                upper = a * matrix[top, u] + b * matrix[top + 1, u]
                matrix[v, u] -= upper + c * matrix[top + 2, u] + d * matrix[top + 3, u]
        for before in range(v - v % 4, v):
            weight = matrix[before, v]
            for u in range(np.uint64(v), np.uint64(size)):
                matrix[v, u] -= weight * matrix[before, u]
        scale = 1 / np.sqrt(matrix[v, v]) if matrix[v, v] > 1e-15 * whole else 0.0
        for u in range(np.uint64(v), np.uint64(size)):
            matrix[v, u] *= scale
        matrix[v, v] = scale


@compiled
def _substitute(factor: Floats, x: Floats) -> None:
    """Solve Rᵀ R x = x in place."""
    size = len(x)
    for v in range(size):
        x[v] = value = x[v] * factor[v, v]
        for u in range(np.uint64(v + 1), np.uint64(size)):
            x[u] -= value * factor[v, u]
    for v in range(size - 1, -1, -1):
        value = x[v]
        for u in range(np.uint64(v + 1), np.uint64(size)):
            value -= factor[v, u] * x[u]
        x[v] = value * factor[v, v]


@compiled
def _correct(
    rows: Floats,
    work: Floats,
    grid: Floats,
    centre: float,
    border: Floats,
    spread: Floats,
    pull: Floats,
    right: Floats,
) -> None:
    """Aim each block at `centre` S⁻¹ - sym(ΔX ΔS S⁻¹), and add that to the right-hand side."""
    _, users, aps = grid.shape
    for a in range(users * aps):
        b, inv_d, inv_w = work[_B, a], work[_INV_D, a], work[_INV_W, a]
        dp, dx, dt = work[_DP, a], work[_DX, a], work[_DT, a]
        dd, de, dw = work[_DD, a], work[_DLAM, a] * b, work[_DW, a]
        q = -work[_LAM, a] * b * inv_d
        m11, m12 = centre - dp * dd - dx * de, -dp * de - dx * dw
        m21, m22 = -dx * dd - dt * de, centre - dx * de - dt * dw
        upper, lower = (m11 * q + m12) * inv_w, (m21 * q + m22) * inv_w
        work[_RP, a] = m11 * inv_d + upper * q - work[_FD, a] * lower
        work[_RX, a] = (upper + m21 * inv_d + lower * q) * b - work[_FE, a] * lower
        work[_RT, a] = lower
    for i in range(users + 1):
        total = 0.0
        for a in range(users * aps):
            total += rows[i, a] * work[_RP, a]
        right[i] += total
    for j in range(users):
        own = total = 0.0
        for k in range(aps):
            right[users + 1 + k] += grid[_RP, j, k]
            own += grid[_RX, j, k]
            total += grid[_RT, j, k] * grid[_INV_KWW, j, k]
        right[j] += own
        pull[j] = total
        for v in range(len(right)):
            right[v] += border[j, v] * (total * spread[j])


@compiled
def _expand(
    rows: Floats, work: Floats, grid: Floats, border: Floats, spread: Floats, pull: Floats, step: Floats
) -> tuple[float, float]:
    """Every block's step from the step in z; return 1 / (the longest step) for X and for S."""
    _, users, aps = grid.shape
    _combine(rows, work, grid, step, _DD)
    for j in range(users):
        total = pull[j]
        for v in range(len(step)):
            total -= border[j, v] * step[v]
        for k in range(aps):
            grid[_DT, j, k], grid[_DLAM, j, k] = total * spread[j] - grid[_T, j, k], step[j]
    for a in range(users * aps):
        dd, dlam, fd, fe, kde = work[_DD, a], work[_DLAM, a], work[_FD, a], work[_FE, a], work[_KDE, a]
        t = work[_T, a] + work[_DT, a]
        work[_DW, a] = (work[_RT, a] - t) * work[_INV_KWW, a] - fd * dd - fe * dlam
        work[_DP, a] = work[_RP, a] - work[_KDD, a] * dd - kde * dlam + fd * t - work[_P, a]
        work[_DX, a] = (work[_RX, a] - kde * dd - work[_KEE, a] * dlam + fe * t) / (2 * work[_B, a]) - work[_X, a]
    for a in range(users * aps):
        dp, dx, dt, inv = work[_DP, a], work[_DX, a], work[_DT, a], work[_INV_DET, a]
        trace = (work[_T, a] * dp + work[_P, a] * dt - 2 * work[_X, a] * dx) * inv
        work[_RP, a] = np.sqrt(abs(trace * trace - 4 * (dp * dt - dx * dx) * inv)) - trace
    for a in range(users * aps):
        b, inv = work[_B, a], work[_INV_D, a] * work[_INV_W, a]
        dd, de, dw = work[_DD, a], work[_DLAM, a] * b, work[_DW, a]
        trace = (work[_W, a] * dd + work[_D, a] * dw - 2 * work[_LAM, a] * b * de) * inv
        work[_RX, a] = np.sqrt(abs(trace * trace - 4 * (dd * dw - de * de) * inv)) - trace
    forward = backward = 0.0
    for a in range(users * aps):
        forward, backward = max(forward, work[_RP, a]), max(backward, work[_RX, a])
    return forward / 2, backward / 2


@compiled
def _gap_after(
    work: Floats, z: Floats, slack: Floats, step: Floats, slack_step: Floats, forward: float, backward: float
) -> float:
    """The complementarity gap that steps of these lengths would leave."""
    gap = 0.0
    for a in range(work.shape[1]):
        e = (work[_LAM, a] + backward * work[_DLAM, a]) * work[_B, a]
        gap += (work[_P, a] + forward * work[_DP, a]) * (work[_D, a] + backward * work[_DD, a])
        gap += (work[_T, a] + forward * work[_DT, a]) * (work[_W, a] + backward * work[_DW, a])
        gap += 2 * (work[_X, a] + forward * work[_DX, a]) * e
    for v in range(len(z)):
        gap += (slack[v] + forward * slack_step[v]) * (z[v] + backward * step[v])
    return gap
