"""Which of many sampled steps a set of APs would fail in. Worker processes import this without torch."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from jpalb_agents.agent.networks.features.headroom import OWN_LEAK, balance, start_balance
from jpalb_agents.agent.networks.features.link_budget import sensing_shares
from jpalb_opt.allocation.cost import Costs, RowCosts
from jpalb_opt.foundation.arrays import Bools, Floats, Ints, Singles, distinct_rows
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.network import Network
from jpalb_opt.model.problems import Problems
from jpalb_opt.model.scenario import Scenario

# A step whose estimated headroom is above 1 is taken as served without a solve, so an outage can be missed, and the
# expected charge is then too low. The real step is screened alike: a missed outage is not refunded, and the next reward
# pays for it. That corrects the action only within a rollout. Between rollouts all members of a group get one state and
# one refund, which the group's baseline cancels. So with rollouts of one step, the screen's bias stays in full.
# The estimate may spend this many budgets, and more for each that sensing takes.
_BUDGETS = 2.0
_BUDGETS_PER_SENSING = 5.0
_SAFE_SUPPLY = 1.03
_ROUNDS = 3
_TURNS = 4
_MOST_SOLVES = 10


class Steps(NamedTuple):
    """A stack of N next steps, of which the last is the real one, and the price of an outage."""

    scenario: Scenario
    network: Network
    present: Bools
    price_w: float


def charges(steps: Steps, sets: Bools, slope: float = 0.0) -> Floats:
    """What each set leaves to pay in the next step: as expected, and in the real one; shape (G, 2).

    That is the price of an outage, and in both figures the amplifiers' watts in the real step.

    :param steps: The sampled steps, and last the real one.
    :param sets: The APs that will be ready to serve, shape (G, K).
    :param slope: So many times the price is added for the whole echo missing. Where sensing needs several more APs,
        no one of them ends the outage, and only this leads a policy out of it.
    """
    first_rows, place = distinct_rows(sets)
    distinct = sets[first_rows]
    problems = Problems(steps.scenario, steps.network, steps.present)
    failed_w = steps.price_w * (failures(problems, distinct) + slope * _missing_echo(problems, distinct))
    expected_w = failed_w[:, :-1].mean(axis=1)
    real_w = failed_w[:, -1]

    real_step = RowCosts(problems, len(steps.present) - 1)
    costs = [real_step.of(active) for active in distinct]
    sent_w = np.array([cost.sent_w if cost.served else 0.0 for cost in costs])
    amplifiers_w = steps.scenario.amplifier_factor * sent_w
    return np.column_stack([expected_w + amplifiers_w, real_w + amplifiers_w])[place]


def _missing_echo(problems: Problems, sets: Bools) -> Singles:
    """By what share each set falls short of a safe echo in each step, (G, N). It is 0 where all APs fall short too."""
    useful = np.maximum(_margin(problems), 0)
    within_reach = useful.sum(axis=1) > _SAFE_SUPPLY
    return np.maximum(_SAFE_SUPPLY - sets @ useful.T, 0) * within_reach


def failures(problems: Problems, sets: Bools) -> Floats:
    """Which of the steps each set cannot serve; shape (G, N).

    Where a set puts many steps in doubt, only the last step and the first few others are solved, and the rest
    get the share of those that failed.

    :param problems: A stack of N steps.
    :param sets: The APs that serve, shape (G, K).
    """
    scenario = problems.shared
    highest_threshold = scenario.sinr_thresholds.max()
    strength = (problems.signal**2 * (scenario.max_power_w / highest_threshold)).astype(np.float32)
    margin = _margin(problems)
    # What MRT leaks from another user's beam, and from a user's own.
    other = float(highest_threshold) / (scenario.num_antennas - OWN_LEAK)
    own = OWN_LEAK * other

    costs_of = cache(partial(RowCosts, problems))
    failed = np.zeros((len(sets), len(strength)))
    served = np.zeros(failed.shape, dtype=bool)
    contains = (sets & ~sets[:, None]).sum(axis=2) == 0
    for member in np.argsort(sets.sum(axis=1)).tolist():
        active = sets[member]
        doubtful = ~(contains[member] @ served)  # what a subset serves is served: more APs never hurt
        _screen(strength, margin, problems.users, active, own, other, scenario.sensing, doubtful)
        served[member] = ~doubtful
        if np.count_nonzero(doubtful):
            _settle(costs_of, active, served[member], failed[member])
    return failed


def _settle(costs_of: Callable[[int], Costs], active: Bools, served: Bools, failed: Floats) -> None:
    """Solve steps that are not known to be served. The answers go into `served` and `failed`, both (N,)."""
    last = len(served) - 1
    in_doubt = np.flatnonzero(~served[:last]).tolist()
    solved = in_doubt[:_MOST_SOLVES]
    guessed = in_doubt[_MOST_SOLVES:]
    for step in [*solved, last]:
        if not served[step]:
            served[step] = costs_of(step).serves(active)
            failed[step] = not served[step]
    if guessed:
        failed[guessed] = failed[solved].mean()


def _margin(problems: Problems) -> Singles:
    """Each AP's sensing margin at its full budget in each step, (N, K): together they must reach 1."""
    budget_w = problems.shared.max_power_w if problems.shared.sensing else 0.0
    return (problems.sensing_margin[:, 0] * budget_w).astype(np.float32)  # with MRT, every user's beam gives the same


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
    gate = np.ones(aps, np.float32)
    margins = np.empty(aps, np.float32)
    links = np.empty((slots, aps), np.float32)
    support = np.empty((slots + 1, aps), np.float32)
    state = np.ones((3, slots), np.float32)
    for step in range(steps):
        if not doubtful[step]:
            continue
        users = present[step]
        supply = 0.0
        for k in range(aps):
            margins[k] = margin[step, chosen[k]]
            supply += max(margins[k], 0.0)
        if aps == 0 or (sensing and supply < _SAFE_SUPPLY):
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
