"""Cheap dual bounds that rule out a set of APs, or a whole family of sets, without solving it.

μ and ν come from the sensing constraint alone, which is a fractional knapsack. λ is then found by a power
iteration on λ_j ≤ 1 / Σ_k (b_jk² / d_jk). To cover every way of adding `more` APs from a pool, each user is
granted the `more` that are best for it.
"""

from typing import NamedTuple

import numpy as np

from jpalb_opt.foundation.arrays import Floats, Ints
from jpalb_opt.foundation.jit import compiled, kernel
from jpalb_opt.foundation.lanes import WIDTH, add, first, larger, largest, load, smaller, store, total
from jpalb_opt.model.problem import Problem

OFF, ON, FREE = 0, 1, 2
# With many users the iteration converges more slowly, and a solve costs as much as hundreds of rounds.
_LEAST_ROUNDS, _ROUNDS_A_USER = 12, 4


class Tables(NamedTuple):
    """A Problem with a row for each AP and powers in units of Pmax, and space to work in.

    The users are padded to whole lanes. c[i, j, k] is `shared`[k, i], plus `own`[k, j] if i = j, plus
    `dense`[k U + i, j] if that has rows.
    """

    strength: Floats  # b² / γ
    shared: Floats
    own: Floats
    dense: Floats
    margin: Floats  # s
    best_margin: Floats  # (K,)
    by_margin: Ints  # APs by falling best margin; empty if there is no sensing
    budget_w: float
    users: int
    support: Floats  # b² / d of the last round, and a last row for the next prices
    top: Floats  # each user's sum of those, and then its largest among the free APs


def tables(problem: Problem) -> Tables:
    """Prepare a Problem for `ruled_out`."""
    scenario, leak = problem.scenario, problem.interference
    (users, aps), budget_w = problem.signal.shape, scenario.max_power_w
    strength, shared, own, margin = parts = np.zeros((4, aps, -(-users // WIDTH) * WIDTH))
    dense = np.zeros((0 if problem.shares_leak else aps * users, parts.shape[2]))
    strength[:, :users] = problem.relative_signal.T**2
    if scenario.sensing:
        margin[:, :users] = problem.sensing_margin.T
    if problem.shares_leak:
        shared[:, :users] = np.concatenate([leak[:-1, -1], leak[-1, :1]]).T
        own[:, :users] = leak.diagonal() - shared[:, :users]
    else:
        dense[:, :users] = leak.transpose(2, 0, 1).reshape(-1, users) * budget_w
    parts *= budget_w
    best = margin[:, :users].max(axis=1)
    by_margin = np.argsort(-best)[: aps if scenario.sensing else 0].copy()
    support, top = np.zeros((2, aps + 1, parts.shape[2]))
    return Tables(strength, shared, own, dense, margin, best, by_margin, budget_w, users, support, top)


def first_prices(t: Tables, rows: int) -> Floats:
    """Rows of guesses at λ for `ruled_out`."""
    prices = np.zeros((rows, t.strength.shape[1]))
    prices[:, : t.users] = 1
    return prices


@kernel
def sensing_bound(best_margin: Floats, by_margin: Ints, state: Ints, more: int) -> tuple[float, float]:
    """The least Σ p / Pmax that senses the target, infinite if none does, and its multiplier μ."""
    missing, used = 1.0, 0.0
    for k in by_margin:
        margin, choice = best_margin[k], state[k]
        if choice == OFF or (choice == FREE and more == 0) or margin <= 0:
            continue
        more -= choice == FREE
        if margin >= missing - 1e-7:
            return used + missing / margin, 1 / margin
        missing, used = missing - margin, used + 1
    return (np.inf, 0.0) if len(by_margin) else (0.0, 0.0)


@compiled
def ruled_out(t: Tables, state: Ints, more: int, limit_w: float, prices: Floats, row: int) -> bool:
    """True only if the ON APs with any `more` FREE ones cannot do with Σ p under `limit_w`.

    That `row` of `prices` is a positive guess at the direction of λ, and is improved in place.
    """
    strength, shared, own, dense, margin, best_margin, by_margin, budget_w, users, support, top = t
    aps, width = strength.shape
    sensing, mu = sensing_bound(best_margin, by_margin, state, more)
    wanted = limit_w / budget_w - sensing
    if wanted <= 0:
        return True
    for _ in range(max(_LEAST_ROUNDS, _ROUNDS_A_USER * (users - 8))):
        summed = first(0)
        for j in range(0, width, WIDTH):
            summed += load(prices, row, j)
        for j in range(0, width, WIDTH):
            store(prices, row, j, load(prices, row, j) * (wanted / total(summed)))
            for place in range(more + 1):
                store(top, place, j, 0.0)
        for k in range(aps):
            choice = state[k]
            if choice == OFF or (choice == FREE and more == 0):
                continue
            leak = first(0)
            for j in range(0, width, WIDTH):
                leak += load(prices, row, j) * load(shared, k, j)
            base, for_all = larger(mu * best_margin[k], first(WIDTH)), total(leak)
            for j in range(0, width, WIDTH):
                leak = for_all + load(prices, row, j) * load(own, k, j)
                for i in range(users if len(dense) else 0):
                    leak += prices[row, i] * load(dense, k * users + i, j)
                value = load(strength, k, j) / (larger(base - mu * load(margin, k, j), 1e-300) + leak)
                store(support, k, j, value)
                if choice == ON:
                    add(top, 0, j, value)
                for place in range(1, more + 1 if choice == FREE else 0):
                    held = load(top, place, j)
                    store(top, place, j, larger(held, value))
                    value = smaller(held, value)
        over = under = first(0)
        for j in range(0, width, WIDTH):
            real, sums = first(users - j), first(0) + 1e-300
            for place in range(more + 1):
                sums += load(top, place, j)
            loads = load(prices, row, j) * sums
            over, under = over + larger(0.0, loads - 1), larger(real - loads, under)
            store(support, aps, j, real / larger(sums, 1e-12 / wanted))
        if total(over) == 0:
            return True
        if largest(under) == 0:  # then no direction of λ can reach `wanted`
            return False
        for j in range(0, width, WIDTH):
            store(prices, row, j, load(support, aps, j))
    return False
