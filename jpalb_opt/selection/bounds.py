"""Cheap dual bounds that rule out a set of APs, or a whole family of sets, without solving it.

μ and ν come from the sensing constraint alone, which is a fractional knapsack. λ is then found by a power
iteration on λ_j ≤ 1 / Σ_k (b_jk² / d_jk). To cover every way of adding `more` APs from a pool, each user is
granted the `more` that are best for it.
"""

from typing import NamedTuple

import numpy as np

from jpalb_opt.allocation.dual import arrays
from jpalb_opt.foundation.arrays import Floats, Ints
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.problem import Problem

OFF, ON, FREE = 0, 1, 2
_ROUNDS = 12


class Tables(NamedTuple):
    """A Problem with the AP as the first axis and powers in units of Pmax, and space to work in."""

    strength: Floats  # b² / γ, (K, U)
    leak: Floats  # c, (K, U, U)
    margin: Floats  # s, (K, U)
    best_margin: Floats  # (K,)
    by_margin: Ints  # APs by falling best margin; empty if there is no sensing
    budget_w: float
    support: Floats  # b² / d of the last round, (K, U)
    top: Floats  # (K + 2, U)


def tables(problem: Problem) -> Tables:
    """Prepare a Problem for `ruled_out`."""
    signal, interference, margin, budget_w, sensing = arrays(problem)
    users, aps = signal.shape
    best = margin.max(axis=0) * budget_w
    return Tables(
        np.ascontiguousarray(signal.T**2 * budget_w),
        np.ascontiguousarray(interference.transpose(2, 0, 1) * budget_w),
        np.ascontiguousarray(margin.T * budget_w),
        best,
        np.argsort(-best)[: aps if sensing else 0].copy(),
        budget_w,
        np.zeros((aps, users)),
        np.zeros((aps + 2, users)),
    )


@compiled
def sensing_bound(t: Tables, state: Ints, more: int) -> tuple[float, float]:
    """The least Σ p / Pmax that senses the target, infinite if none does, and its multiplier μ."""
    missing, used = 1.0, 0.0
    for k in t.by_margin:
        if state[k] == OFF or (state[k] == FREE and more == 0) or t.best_margin[k] <= 0:
            continue
        more -= state[k] == FREE
        if t.best_margin[k] >= missing - 1e-7:
            return used + missing / t.best_margin[k], 1 / t.best_margin[k]
        missing, used = missing - t.best_margin[k], used + 1
    return (np.inf, 0.0) if len(t.by_margin) else (0.0, 0.0)


@compiled
def ruled_out(t: Tables, state: Ints, more: int, limit_w: float, prices: Floats) -> bool:
    """True only if the ON APs with any `more` FREE ones cannot do with Σ p under `limit_w`.

    `prices` (U,) is a positive guess at the direction of λ, and is improved in place.
    """
    aps, users = t.strength.shape
    sensing, mu = sensing_bound(t, state, more)
    wanted = limit_w / t.budget_w - sensing
    if wanted <= 0:
        return True
    support, top, total = t.support, t.top, aps + 1
    for _ in range(_ROUNDS):
        scale = wanted / prices.sum()
        for j in range(users):
            prices[j] *= scale
            top[total, j] = 1e-300
        for place in range(more):
            for j in range(users):
                top[place, j] = 0.0
        for k in range(aps):
            if state[k] == OFF or (state[k] == FREE and more == 0):
                continue
            base = max(1.0, mu * t.best_margin[k])
            for j in range(users):
                d = max(base - mu * t.margin[k, j], 1e-300)
                for i in range(users):
                    d += prices[i] * t.leak[k, i, j]
                support[k, j] = value = t.strength[k, j] / d
                if state[k] == ON:
                    top[total, j] += value
                elif value > top[more - 1, j]:
                    for place in range(more):
                        top[place, j], value = max(top[place, j], value), min(top[place, j], value)
        lowest, highest = np.inf, 0.0
        for j in range(users):
            for place in range(more):
                top[total, j] += top[place, j]
            load = prices[j] * top[total, j]
            lowest, highest = min(lowest, load), max(highest, load)
        if highest <= 1:
            return True
        if lowest > 1:  # then no direction of λ can reach `wanted`
            return False
        for j in range(users):
            prices[j] = min(1 / top[total, j], 1e12 * wanted)
    return False
