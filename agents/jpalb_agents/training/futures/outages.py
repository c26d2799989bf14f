"""Which of many sampled steps a set of APs would fail in. Worker processes import this without torch."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from jpalb_agents.agent.networks.features.headroom import OWN_LEAK, balance, start_balance
from jpalb_agents.agent.networks.features.link_budget import sensing_shares
from jpalb_opt.allocation.dual import solver as dual
from jpalb_opt.foundation.arrays import Bools, Floats, Ints, Singles, distinct_rows
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.network import Network
from jpalb_opt.model.problems import Problems
from jpalb_opt.model.scenario import Scenario

# Steps whose estimated load is above 1 are taken as served without a solve. That biases nothing, since sampled
# and real steps are judged alike. The estimate may spend this many budgets, and more for each that sensing takes.
_BUDGETS, _BUDGETS_PER_SENSING = 2.0, 5.0
_SAFE_SUPPLY = 1.03
_ROUNDS, _TURNS = 3, 4
_MOST_SOLVES = 10


class Steps(NamedTuple):
    """A stack of N next steps, of which the last is the real one, and the price of an outage."""

    scenario: Scenario
    network: Network
    present: Bools
    price_w: float


def charges(steps: Steps, sets: Bools, slope: float = 0.0) -> Floats:
    """What each of the sets (G, K) leaves to pay in the next step: as expected, and in the real one; shape (G, 2).

    That is the price of an outage, and in both figures the amplifiers' watts in the real step. With a `slope`, so
    many times that price is added for the whole echo missing. Where sensing needs several more APs, no one of them
    ends the outage, and only this leads a policy out of it.
    """
    rows, source = distinct_rows(sets)
    sets, problems = sets[rows], Problems(*steps[:3])
    useful = np.maximum(_margin(problems), 0)
    missing = np.maximum(_SAFE_SUPPLY - sets @ useful.T, 0) * (useful.sum(axis=1) > _SAFE_SUPPLY)
    failed_w, real = steps.price_w * (failures(problems, sets) + slope * missing), dual.row(dual.stacked(problems), -1)
    answers = [dual.least_power(real, each, np.inf) for each in sets]
    sent_w = np.array([watts if status == dual.OPTIMAL else 0 for status, _, watts, _ in answers])
    left_w = np.column_stack([failed_w[:, :-1].mean(axis=1), failed_w[:, -1]])
    return (left_w + steps.scenario.amplifier_factor * sent_w[:, None])[source]


def failures(problems: Problems, sets: Bools) -> Floats:
    """Which of the steps each of the sets (G, K) cannot serve; shape (G, N).

    Where a set puts many steps in doubt, only the last step and the first few others are solved, and the rest
    get the share of those that failed.
    """
    scenario, data, margin = problems.shared, cache(partial(dual.row, dual.stacked(problems))), _margin(problems)
    other = float(scenario.sinr_thresholds.max()) / (scenario.num_antennas - OWN_LEAK)
    strength = (problems.signal**2 * (scenario.max_power_w / scenario.sinr_thresholds.max())).astype(np.float32)
    failed, last = np.zeros((len(sets), len(strength))), len(strength) - 1
    cleared = np.zeros(failed.shape, dtype=bool)
    within = (sets[:, None] > sets).sum(axis=2) == 0
    for member in np.argsort(sets.sum(axis=1)):
        doubtful = cleared[within[:, member]].sum(axis=0) == 0  # more APs never hurt
        _screen(strength, margin, problems.users, sets[member], OWN_LEAK * other, other, scenario.sensing, doubtful)
        cleared[member], steps = ~doubtful, np.flatnonzero(doubtful[:last]).tolist()
        for step in steps[:_MOST_SOLVES] + [last] * bool(doubtful[last]):
            cleared[member, step] = dual.least_power(data(step), sets[member], np.inf)[0] == dual.OPTIMAL
            failed[member, step] = not cleared[member, step]
        if len(steps) > _MOST_SOLVES:
            failed[member, steps[_MOST_SOLVES:]] = failed[member, steps[:_MOST_SOLVES]].mean()
    return failed


def _margin(problems: Problems) -> Singles:
    """Each AP's sensing margin at its full budget in each step, (N, K): together they must reach 1."""
    return (problems.sensing_margin[:, 0] * (problems.shared.sensing * problems.shared.max_power_w)).astype(np.float32)


@compiled
def _screen(
    strength: Singles,
    margin: Singles,
    present: Ints,
    active: Bools,
    own: float,
    other: float,
    sensing: bool,
    doubtful: Bools,
) -> None:
    """Clear `doubtful` for the steps that `active` serves with room to spare."""
    steps, slots, _ = strength.shape
    chosen = np.flatnonzero(active)
    aps = len(chosen)
    gate, margins = np.ones(aps, np.float32), np.empty(aps, np.float32)
    links, support = np.empty((slots, aps), np.float32), np.empty((slots + 1, aps), np.float32)
    state = np.ones((3, slots), np.float32)
    for step in range(steps):
        supply, users = 0.0, present[step]
        for k in range(aps):
            margins[k] = margin[step, chosen[k]]
            supply += max(margins[k], 0.0)
        if not doubtful[step] or aps == 0 or (sensing and supply < _SAFE_SUPPLY):
            continue
        for j in range(users):
            for k in range(aps):
                links[j, k] = strength[step, j, chosen[k]]
        shares = sensing_shares(margins, gate)
        start_balance(links[:users], gate, shares, other, state, 0)
        budgets = _BUDGETS
        for k in range(aps):
            budgets += _BUDGETS_PER_SENSING * shares[k]
        for j in range(users):
            state[0, j] /= budgets
        for _ in range(_TURNS):
            if balance(links[:users], gate, own, other, state, support, _ROUNDS) > 1:
                doubtful[step] = False
                break
