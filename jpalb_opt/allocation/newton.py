"""The Newton step of interior.py, whose notation this follows.

Each link (j, k) is a pair of 2 × 2 positive semidefinite blocks,

    X = [[p, x], [x, t_j]],    S = [[d, e], [e, w]],    e = λ_j b,    Σ_k w_jk = λ_j

and the direction is HKM: ΔX = target - X - sym(X ΔS S⁻¹). Every w and t is eliminated in closed form, which leaves
one linear system in z. `work` is (ROWS, U n), `grid` is the same memory as (ROWS, U, n), and `cube` is `rows`
in that shape.
"""

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.jit import compiled

# Rows of the work array, which has a column for each link. T and LAM repeat t_j and λ_j along k.
P, X, T, D, W, LAM, B = 0, 1, 2, 3, 4, 5, 6
DP, DX, DT, DD, DW, DLAM = 7, 8, 9, 10, 11, 12  # a step in each
INV_D, INV_W, INV_DET = 13, 14, 15  # 1 / d, 1 / (w - e² / d), 1 / det X
KDD, KDE, KEE, FD, FE, INV_KWW = 16, 17, 18, 19, 20, 21  # the HKM map, with w eliminated
RP, RX, RT = 22, 23, 24  # the corrector's target, likewise
ROWS = 25


@compiled
def combine(rows: Floats, work: Floats, grid: Floats, z: Floats, out: int) -> None:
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
def linearise(work: Floats) -> float:
    """Fill in each link's HKM map; return Σ tr(X S)."""
    gap = 0.0
    for a in range(work.shape[1]):
        p, x, t, d, w, b = work[P, a], work[X, a], work[T, a], work[D, a], work[W, a], work[B, a]
        e, inv_d, inv_t = work[LAM, a] * b, 1 / d, 1 / t
        r, q = x * inv_t, -e * inv_d
        p_left, w_left = p - x * r, w + e * q
        inv_w = 1 / w_left
        ratio = p_left * inv_w
        work[INV_D, a], work[INV_W, a], work[INV_DET, a] = inv_d, inv_w, inv_t / p_left
        work[KDD, a] = p * inv_d + ratio * q * q
        work[KDE, a] = (x * inv_d + ratio * q) * b
        work[KEE, a] = (t * inv_d + ratio) * b * b
        work[FD, a], work[FE, a], work[INV_KWW, a] = r * q, (r + q) * b, w_left * inv_t
        gap += p_left * d + t * w_left + t * d * (r - q) ** 2
    return gap


@compiled
def assemble(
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
            weighted[i, a] = work[KDD, a] * rows[i, a]
    corner = np.dot(weighted, rows.T)
    for i in range(first):
        for j in range(users):
            mixed = total = 0.0
            for k in range(aps):
                mixed += grid[KDE, j, k] * cube[i, j, k]
                total += grid[FD, j, k] * cube[i, j, k]
            corner[min(i, j), max(i, j)] += 2 * mixed if i == j else mixed
            border[j, i] = total
    for j in range(users):
        own, edge, total = 0.0, 1.0, 0.0
        for k in range(aps):
            own += grid[KEE, j, k]
            edge += grid[FE, j, k]
            total += grid[INV_KWW, j, k]
            border[j, first + k] = grid[FD, j, k]
        corner[j, j] += own
        border[j, j] += edge
        spread[j] = scale = 1 / total
        for v in range(size):
            stacked[j, v] = scale * border[j, v]
    np.dot(stacked.T, border, hessian)

    for k in range(aps):
        total = 0.0
        for j in range(users):
            total += grid[KDD, j, k]
            hessian[j, first + k] += grid[KDE, j, k]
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
def correct(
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
        b, inv_d, inv_w = work[B, a], work[INV_D, a], work[INV_W, a]
        dp, dx, dt = work[DP, a], work[DX, a], work[DT, a]
        dd, de, dw = work[DD, a], work[DLAM, a] * b, work[DW, a]
        q = -work[LAM, a] * b * inv_d
        m11, m12 = centre - dp * dd - dx * de, -dp * de - dx * dw
        m21, m22 = -dx * dd - dt * de, centre - dx * de - dt * dw
        upper, lower = (m11 * q + m12) * inv_w, (m21 * q + m22) * inv_w
        work[RP, a] = m11 * inv_d + upper * q - work[FD, a] * lower
        work[RX, a] = (upper + m21 * inv_d + lower * q) * b - work[FE, a] * lower
        work[RT, a] = lower
    for i in range(users + 1):
        total = 0.0
        for a in range(users * aps):
            total += rows[i, a] * work[RP, a]
        right[i] += total
    for j in range(users):
        own = total = 0.0
        for k in range(aps):
            right[users + 1 + k] += grid[RP, j, k]
            own += grid[RX, j, k]
            total += grid[RT, j, k] * grid[INV_KWW, j, k]
        right[j] += own
        pull[j] = total
        for v in range(len(right)):
            right[v] += border[j, v] * (total * spread[j])


@compiled
def expand(
    rows: Floats, work: Floats, grid: Floats, border: Floats, spread: Floats, pull: Floats, step: Floats
) -> tuple[float, float]:
    """Every block's step from the step in z; return 1 / (the longest step) for X and for S."""
    _, users, aps = grid.shape
    combine(rows, work, grid, step, DD)
    for j in range(users):
        total = pull[j]
        for v in range(len(step)):
            total -= border[j, v] * step[v]
        for k in range(aps):
            grid[DT, j, k], grid[DLAM, j, k] = total * spread[j] - grid[T, j, k], step[j]
    for a in range(users * aps):
        dd, dlam, fd, fe, kde = work[DD, a], work[DLAM, a], work[FD, a], work[FE, a], work[KDE, a]
        t = work[T, a] + work[DT, a]
        work[DW, a] = (work[RT, a] - t) * work[INV_KWW, a] - fd * dd - fe * dlam
        work[DP, a] = work[RP, a] - work[KDD, a] * dd - kde * dlam + fd * t - work[P, a]
        work[DX, a] = (work[RX, a] - kde * dd - work[KEE, a] * dlam + fe * t) / (2 * work[B, a]) - work[X, a]
    for a in range(users * aps):
        dp, dx, dt, inv = work[DP, a], work[DX, a], work[DT, a], work[INV_DET, a]
        trace = (work[T, a] * dp + work[P, a] * dt - 2 * work[X, a] * dx) * inv
        work[RP, a] = np.sqrt(abs(trace * trace - 4 * (dp * dt - dx * dx) * inv)) - trace
    for a in range(users * aps):
        b, inv = work[B, a], work[INV_D, a] * work[INV_W, a]
        dd, de, dw = work[DD, a], work[DLAM, a] * b, work[DW, a]
        trace = (work[W, a] * dd + work[D, a] * dw - 2 * work[LAM, a] * b * de) * inv
        work[RX, a] = np.sqrt(abs(trace * trace - 4 * (dd * dw - de * de) * inv)) - trace
    forward = backward = 0.0
    for a in range(users * aps):
        forward, backward = max(forward, work[RP, a]), max(backward, work[RX, a])
    return forward / 2, backward / 2


@compiled
def gap_after(
    work: Floats, z: Floats, slack: Floats, step: Floats, slack_step: Floats, forward: float, backward: float
) -> float:
    """The complementarity gap that steps of these lengths would leave."""
    gap = 0.0
    for a in range(work.shape[1]):
        e = (work[LAM, a] + backward * work[DLAM, a]) * work[B, a]
        gap += (work[P, a] + forward * work[DP, a]) * (work[D, a] + backward * work[DD, a])
        gap += (work[T, a] + forward * work[DT, a]) * (work[W, a] + backward * work[DW, a])
        gap += 2 * (work[X, a] + forward * work[DX, a]) * e
    for v in range(len(z)):
        gap += (slack[v] + forward * slack_step[v]) * (z[v] + backward * step[v])
    return gap
