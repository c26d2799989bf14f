"""How much room a set of APs leaves for what may come next, by a few rounds of balancing the users' loads.

Like the link budget, this is approximate, proves nothing and chooses nothing.
"""

import numpy as np

from jpalb_agents.agent.networks.features.link_budget import sensing_shares
from jpalb_opt.foundation.arrays import Singles
from jpalb_opt.foundation.jit import compiled

# Each feature of an AP is a risk in [0, 1]. First, that the users or the echo fall short now, and in the next step.
NOW, NOW_IF_OFF, ECHO_NOW_IF_OFF, NEXT, NEXT_IF_OFF, NEXT_IF_ON = range(6)
# The same with a newcomer, as a mean over the spots, at several margins; and the newcomer's load that the AP carries.
TIGHT, SNUG, ROOMY, LOST_IF_OFF, TIGHT_IF_OFF, SNUG_IF_ON, HELP_WHEN_SNUG, HELP = range(6, 14)
# That the echo falls short if its trend goes on.
ECHO_TIGHT, ECHO_ROOMY, ECHO_TIGHT_IF_OFF, ECHO_ROOMY_IF_OFF, ECHO_RISK_REMOVED, ECHO_HELP = range(14, 20)
FEATURES = ECHO_HELP + 1

# Under MRT a beam leaks about this share as much to its own user as to another, whatever the number of antennas.
OWN_LEAK = 0.24
_FIRST_ROUNDS, _LATER_ROUNDS = 8, 4


@compiled
def start_balance(strength: Singles, gate: Singles, sent: Singles, other: float, state: Singles, first: int) -> None:
    """Set the noise and the first price of the users from `first` on, given the APs' `sensing_shares`."""
    for j in range(first, len(strength)):
        reach, echoed = np.float32(1e-6), np.float32(0)
        for k in range(len(gate)):
            reach += gate[k] * strength[j, k]
            echoed += gate[k] * sent[k] * strength[j, k]
        state[0, j], state[1, j] = 1 + other * echoed, 1 / reach


@compiled
def balance(
    strength: Singles, gate: Singles, own: float, other: float, state: Singles, support: Singles, rounds: int
) -> float:
    """Move the users' prices towards equal loads, within one AP's budget; return the least load, 1 if just served.

    `strength` (U, K) is b² Pmax / γ. The rows of `state` (3, U) are noise, price and load. `support` (U + 1, K)
    receives the load that each AP could carry for each user.
    """
    users, aps = strength.shape
    least = 0.0
    for turn in range(rounds):
        spent = 0.0
        for j in range(users):
            if turn:
                state[1, j] /= state[2, j]
            spent += state[0, j] * state[1, j]
        for k in range(aps):
            support[users, k] = 1
        for j in range(users):
            state[1, j] /= spent
            leak = np.float32(other * state[1, j])
            for k in range(aps):
                support[users, k] += leak * strength[j, k]
        least = 1e9
        for j in range(users):
            price, spared, load = state[1, j], np.float32((other - own) * state[1, j]), np.float32(1e-6)
            for k in range(aps):
                share = price * strength[j, k] / max(support[users, k] - spared * strength[j, k], np.float32(1))
                support[j, k] = share
                load += gate[k] * share
            state[2, j], least = load, min(least, float(load))
    return least


@compiled
def headroom(budget: tuple[Singles, ...], ahead: tuple[Singles, ...], gate: Singles) -> Singles:
    """Features (B, K, 20) of the tentative set `gate`. `budget` is that of `link_budget`.

    `ahead` holds b² Pmax / γ of a newcomer (B, spots, K), the APs that are awake (B, K), the factor by which each
    echo last changed (B, K), and a beam's leak to its own user and to others, over b² / γ (B, 2).
    """
    (gains, margin, present), (survey, awake, growth, leaks) = budget, ahead
    batch, spots, aps = survey.shape
    out = np.zeros((batch, aps, FEATURES), dtype=np.float32)
    support, off, on = (
        np.empty((gains.shape[2] + 2, aps), np.float32),
        np.empty(aps, np.float32),
        np.empty(aps, np.float32),
    )
    serving, sums = np.empty(aps, np.float32), np.empty((FEATURES, aps), np.float32)
    coming = np.empty(aps, np.float32)
    for n in range(batch):
        users, own, other = 0, float(leaks[n, 0]), float(leaks[n, 1])
        for j in range(present.shape[1]):
            users += present[n, j] > 0
        strength = np.empty((users + 1, aps), np.float32)
        state, settled = np.ones((3, users + 1), np.float32), np.empty(users + 1, np.float32)
        for k in range(aps):
            serving[k] = gate[n, k] * awake[n, k]
            for j in range(users):
                strength[j, k] = gains[n, 0, j, k]
            for feature in range(FEATURES):
                sums[feature, k] = 0

        start_balance(strength[:users], serving, sensing_shares(margin[n], serving), other, state, 0)
        least = balance(strength[:users], serving, own, other, state, support, _FIRST_ROUNDS)
        _switched(support[:users], state[2], serving, off, on)
        supply = 0.0
        for k in range(aps):
            supply += serving[k] * max(margin[n, k], 0.0)
        for k in range(aps):
            sums[NOW, k], sums[NOW_IF_OFF, k] = _risk(least, 1.0), _risk(off[k], 0.6) * awake[n, k]
            sums[ECHO_NOW_IF_OFF, k] = _risk(supply - serving[k] * max(margin[n, k], 0.0), 1.0) * awake[n, k]

        supply = 0.0
        for k in range(aps):
            coming[k] = margin[n, k] * growth[n, k]
            supply += gate[n, k] * max(coming[k], 0.0)
        for k in range(aps):
            without = max(supply - gate[n, k] * max(coming[k], 0.0), 0.0)
            sums[ECHO_TIGHT, k], sums[ECHO_ROOMY, k] = _risk(supply, 1.15), _risk(supply, 1.6)
            sums[ECHO_TIGHT_IF_OFF, k], sums[ECHO_ROOMY_IF_OFF, k] = _risk(without, 1.15), _risk(without, 1.6)
            sums[ECHO_RISK_REMOVED, k] = _risk(without, 1.3) - _risk(without + max(coming[k], 0.0), 1.3) + 1e-6
            sums[ECHO_HELP, k] = _risk(without, 1.3) * min(5 * max(coming[k], 0.0), 1.0)

        sent = sensing_shares(coming, gate[n])
        start_balance(strength[:users], gate[n], sent, other, state, 0)
        least = balance(strength[:users], gate[n], own, other, state, support, _FIRST_ROUNDS)
        _switched(support[:users], state[2], gate[n], off, on)
        scale = 0.0
        for j in range(users):
            settled[j] = state[1, j]
            for k in range(aps):
                scale += state[1, j] * strength[j, k] * gate[n, k] / users
        for k in range(aps):
            sums[NEXT, k] = _risk(least, 1.3)
            sums[NEXT_IF_OFF, k], sums[NEXT_IF_ON, k] = _risk(off[k], 0.8), _risk(on[k], 1.3)

        for spot in range(spots):
            for k in range(aps):
                strength[users, k] = survey[n, spot, k]
            start_balance(strength, gate[n], sent, other, state, users)
            state[1, users] *= max(scale, 1e-6)
            for j in range(users):
                state[1, j] = settled[j]
            least = balance(strength, gate[n], own, other, state, support, _LATER_ROUNDS)
            _switched(support[: users + 1], state[2], gate[n], off, on)
            tight, snug, roomy = _risk(least, 0.85), _risk(least, 1.05), _risk(least, 1.3)
            for k in range(aps):
                sums[TIGHT, k] += tight
                sums[SNUG, k] += snug
                sums[ROOMY, k] += roomy
                sums[LOST_IF_OFF, k] += _risk(off[k], 0.45)
                sums[TIGHT_IF_OFF, k] += _risk(off[k], 0.75)
                sums[SNUG_IF_ON, k] += _risk(on[k], 1.05)
                sums[HELP_WHEN_SNUG, k] += snug * min(support[users, k], np.float32(1))
                sums[HELP, k] += min(support[users, k], np.float32(1))
        for k in range(aps):
            for feature in range(FEATURES):
                out[n, k, feature] = 3 * np.sqrt(sums[feature, k] / (spots if TIGHT <= feature <= HELP else 1)) - 1
    return out


@compiled
def _switched(support: Singles, load: Singles, gate: Singles, off: Singles, on: Singles) -> None:
    """The least load with each AP fully off, and fully on, at unchanged prices."""
    for k in range(len(gate)):
        off[k] = on[k] = 1e3
    for j in range(len(support)):
        for k in range(len(gate)):
            without = load[j] - gate[k] * support[j, k]
            off[k], on[k] = min(off[k], without), min(on[k], without + support[j, k])


@compiled
def _risk(load: float, edge: float) -> float:
    """A smooth step from 1, well below `edge`, to 0."""
    ratio = np.float32(min(load, 1e3)) / np.float32(edge)
    square = ratio * ratio
    fourth = square * square
    return np.float32(1) / (np.float32(1) + fourth * fourth)  # type: ignore[return-value]
