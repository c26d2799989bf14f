"""Averaging the luck of the next step out of the reward.

Whether the APs left awake can serve the next step is a rare event with a large price, and its noise drowns the
watts. So a step is charged that price times the share of sampled next steps that would fail, and the price is
paid back if the real next step does. The two cancel on average for any action, so the policy's objective is
still the reward. The next step's amplifiers are charged early and paid back too, which spares the critic.
"""

from functools import cache

import numpy as np

from jpalb_agents.agent.headroom import balance, start_balance
from jpalb_agents.agent.link_budget import sensing_shares
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.allocation.dual import solver as dual
from jpalb_opt.foundation.arrays import Bools, Floats, Singles, distinct_rows
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.drops.futures import Futures, draw_futures
from jpalb_opt.model.drops.mobility import Mobility
from jpalb_opt.model.problem import Problem

# Steps whose estimated load is above 1 are taken as served without a solve. That biases nothing, since sampled
# and real steps are judged alike. The estimate may spend this many budgets, and more for each that sensing takes.
_BUDGETS, _BUDGETS_PER_SENSING = 2.0, 5.0
_SAFE_SUPPLY = 1.03
_ROUNDS, _TURNS = 3, 4
_MOST_SOLVES = 10
_OWN_LEAK = 0.24  # the variance of the norm of a Rayleigh channel, over its gain an antenna


def failures(futures: Futures, sets: Bools, rng: np.random.Generator) -> Floats:
    """Which of the steps each of the sets (G, K) cannot serve; shape (G, N).

    Where a set puts many steps in doubt, only the last step and the first few others are solved, and the rest
    get the share of those that failed.
    """
    scenario = futures.scenario
    other = float(scenario.sinr_thresholds.max()) / (scenario.num_antennas - _OWN_LEAK)
    strength = (futures.gain * (scenario.max_power_w / scenario.noise_w / other)).astype(np.float32)
    margin = _margin(futures)
    data = cache(lambda step: dual.arrays(futures.problem(step, rng)))
    failed, last = np.zeros((len(sets), len(strength))), len(strength) - 1
    cleared = np.zeros(failed.shape, dtype=bool)
    within = (sets[:, None] > sets).sum(axis=2) == 0
    for member in np.argsort(sets.sum(axis=1)):
        doubtful = cleared[within[:, member]].sum(axis=0) == 0  # more APs never hurt
        _screen(strength, margin, futures.present, sets[member], _OWN_LEAK * other, other, scenario.sensing, doubtful)
        cleared[member], steps = ~doubtful, np.flatnonzero(doubtful[:last]).tolist()
        for step in steps[:_MOST_SOLVES] + [last] * bool(doubtful[last]):
            cleared[member, step] = dual.least_power(data(step), sets[member], np.inf)[0] == dual.OPTIMAL
            failed[member, step] = not cleared[member, step]
        if len(steps) > _MOST_SOLVES:
            failed[member, steps[_MOST_SOLVES:]] = failed[member, steps[:_MOST_SOLVES]].mean()
    return failed


def _margin(futures: Futures) -> Singles:
    """Each AP's sensing margin at its full budget in each step, (N, K): together they must reach 1."""
    scenario = futures.scenario
    margin = (futures.echo_gain / scenario.sensing_threshold - futures.clutter_gain).mean(axis=1)
    return (margin * (scenario.sensing * scenario.max_power_w / scenario.noise_w)).astype(np.float32)


def _echo_missing(futures: Futures, sets: Bools) -> Floats:
    """The share of the echo that each set lacks in each step that all APs could sense, (G, N)."""
    useful = np.maximum(_margin(futures), 0)
    return np.maximum(_SAFE_SUPPLY - sets @ useful.T, 0) * (useful.sum(axis=1) > _SAFE_SUPPLY)


def luck(
    env: CellFreeISACEnv,
    count: int,
    rng: np.random.Generator,
    before: Problem,
    now: Problem,
    sets: Bools,
    slope: float = 0.0,
) -> tuple[Floats, Floats]:
    """For each of the sets (G, K), what it leaves to pay in the step after `before`: as expected, and in `now`.

    That is the price of an outage, and in both figures the amplifiers' watts in `now`. With a `slope`, so many
    times that price is added for the whole echo missing. Where sensing needs several more APs, no one of them ends
    the outage, and only this leads a policy out of it.
    """
    assert isinstance(env.drops, Mobility)
    rows, source = distinct_rows(sets)
    futures = draw_futures(env.drops, env.scenario, rng, before, count).with_real(now)
    price_w = env.ceiling_w if env.rule.outage_price_w is None else env.rule.outage_price_w
    failed_w, data = (
        price_w * (failures(futures, sets[rows], rng) + slope * _echo_missing(futures, sets[rows])),
        dual.arrays(now),
    )
    answers = [dual.least_power(data, each, np.inf) for each in sets[rows]]
    radiated_w = env.scenario.amplifier_factor * np.array(
        [w if status == dual.OPTIMAL else 0 for status, _, w, _ in answers]
    )
    return (failed_w[:, :-1].mean(axis=1) + radiated_w)[source], (failed_w[:, -1] + radiated_w)[source]


@compiled
def _screen(
    strength: Singles,
    margin: Singles,
    present: Bools,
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
        supply, users = 0.0, 0
        for k in range(aps):
            margins[k] = margin[step, chosen[k]]
            supply += max(margins[k], 0.0)
        if not doubtful[step] or aps == 0 or (sensing and supply < _SAFE_SUPPLY):
            continue
        for j in range(slots):
            if present[step, j]:
                for k in range(aps):
                    links[users, k] = strength[step, j, chosen[k]]
                users += 1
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
