"""How much each AP lowers the chance of an outage round the next corner, or wherever a newcomer may appear.

A probe is one user at one spot. Each AP can give it a share of the SINR that it needs, and shares that sum to 1 serve
it. Like the link budget, this is approximate, proves nothing and chooses nothing.
"""

import numpy as np

from jpalb_opt.foundation.arrays import Singles
from jpalb_opt.foundation.jit import compiled, inlined
from jpalb_opt.model.drops.terrain import NEAR_PROBES

# The probes: users where they are, served by awake APs only; a step on; two steps on; and newcomers.
HERE, NEAR, FAR, NEWCOMERS = range(4)
# For each kind, what the AP takes off the chance of failure: if one AP must do alone, if the other users give way a
# little, and if they do not. The last feature is that chance itself.
ALONE, YIELDING, CROWDED, CHANCE = range(4)
FEATURES = 16
_ROUNDS = 6
_MOST_SHARE = 1.6  # so that an AP which is half on does not count as enough


@compiled
def corners(
    budget: tuple[Singles, ...], ahead: tuple[Singles, ...], streets: tuple[Singles, ...], gate: Singles
) -> Singles:
    """Features (B, K, 16) of the tentative set `gate`. `budget` and `ahead` are those of `headroom`.

    `streets` holds b² Pmax / γ of newcomers (B, spots, K) and of the users' probes (B, probes, U, K), and the
    newcomers to expect (B, 1). A feature is the logarithm of a chance times K, since an outage costs K APs or more.
    """
    (gains, _, present), (_, awake, _, leaks), (newcomers, probes, arrivals) = budget, ahead, streets
    batch, aps = gate.shape
    out, sums = np.empty((batch, aps, FEATURES), np.float32), np.empty((4, 4, aps), np.float32)
    used, work = np.empty((gains.shape[2] + 1, aps), np.float32), np.empty((3, aps), np.float32)
    free, serving = np.empty((2, aps), np.float32), np.empty(aps, np.float32)
    for n in range(batch):
        users, own, other = 0, leaks[n, 0], leaks[n, 1]
        for j in range(present.shape[1]):
            users += present[n, j] > 0
        _usage(gains[n, 0, :users], gate[n], own, other, used)
        sums[:] = 0
        for k in range(aps):
            serving[k] = gate[n, k] * awake[n, k]
        for j in range(users + 1):
            for k in range(aps):
                left = max(1 - used[users, k] + (used[j, k] if j < users else np.float32(0)), np.float32(0.02))
                free[0, k], free[1, k] = np.sqrt(left), left
            if j == users:
                for spot in newcomers[n]:
                    _probe(spot, gate[n], free, own, other, arrivals[n, 0] / newcomers.shape[1], work, sums[NEWCOMERS])
                continue
            _probe(gains[n, 0, j], serving, free, own, other, 1.0, work, sums[HERE])
            for probe in range(probes.shape[1]):
                kind = NEAR if probe < NEAR_PROBES else FAR
                _probe(probes[n, probe, j], gate[n], free, own, other, 1 / NEAR_PROBES, work, sums[kind])
        for k in range(aps):
            for feature in range(FEATURES):
                out[n, k, feature] = np.log(0.2 + 4 * aps * max(sums[feature // 4, feature % 4, k], 0.0)) / 2
    return out


@compiled
def _usage(strength: Singles, gate: Singles, own: float, other: float, used: Singles) -> None:
    """The part of each AP's capacity that each user would take if that AP were on. The row after them is their sum."""
    users, aps = strength.shape
    price, heard = np.empty(users, np.float32), used[users]
    for j in range(users):
        reach = np.float32(1)
        for k in range(aps):
            reach += gate[k] * strength[j, k]
        price[j] = 2 / reach
    for turn in range(_ROUNDS):
        heard[:] = 1
        for j in range(users):
            for k in range(aps):
                heard[k] += other * price[j] * strength[j, k]
        for j in range(users):
            load = np.float32(1e-6)
            for k in range(aps):
                sent = price[j] * strength[j, k]
                used[j, k] = sent / max(heard[k] - (other - own) * sent, np.float32(1))
                load += gate[k] * used[j, k]
            price[j] = min(price[j] / load, np.float32(1))
            if turn == _ROUNDS - 1:
                for k in range(aps):
                    share = used[j, k] / max(load + (1 - gate[k]) * used[j, k], np.float32(0.5))
                    used[j, k] = other * share / (1 + (other - own) * share)
    heard[:] = 0
    for j in range(users):
        for k in range(aps):
            heard[k] += used[j, k]


@compiled
def _probe(
    strength: Singles,
    gate: Singles,
    free: Singles,
    own: float,
    other: float,
    weight: float,
    work: Singles,
    sums: Singles,
) -> None:
    """Add one probe to the `sums` (4, K) of its kind. `free` (2, K) is the capacity that the other users leave."""
    one, missed, part = np.float32(1), np.float32(1), np.float32(weight)
    for k in range(len(gate)):
        work[ALONE, k] = np.float32(0.999) * (one - _risk(strength[k] / (one + own * strength[k])))
    for k in range(len(gate)):
        missed *= one - gate[k] * work[ALONE, k]
    for k in range(len(gate)):
        sums[ALONE, k] += part * work[ALONE, k] * missed / (one - gate[k] * work[ALONE, k])
    for feature in (YIELDING, CROWDED):
        shares, left, total, load = work[feature], free[feature - 1], sums[feature], np.float32(0)
        for k in range(len(gate)):
            sent = left[k] * strength[k]
            shares[k] = min(sent / (one + other * strength[k] - (other - own) * sent), np.float32(_MOST_SHARE))
        for k in range(len(gate)):
            load += gate[k] * shares[k]
        for k in range(len(gate)):
            without = load - gate[k] * shares[k]
            total[k] += part * (_risk(without) - _risk(without + shares[k]))
    chance = part * _risk(load)
    for k in range(len(gate)):
        sums[CHANCE, k] += chance


@inlined
def _risk(load: np.float32) -> np.float32:
    """A smooth step from 1, at a load well below 1, to 0."""
    square = load * load * np.float32(1.3)
    fourth = square * square
    return np.float32(1) / (np.float32(1) + fourth * fourth * fourth)
