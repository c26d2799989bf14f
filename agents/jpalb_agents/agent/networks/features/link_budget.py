"""Features that say how well a tentative, fractional set of APs would do.

A fixed number of rounds of power control runs on the observation's approximate gains. It proves nothing and
chooses nothing; the network learns what to make of it. No gradient passes through.
"""

import numpy as np

from jpalb_opt.foundation.arrays import Singles
from jpalb_opt.foundation.jit import compiled

# The features of an AP. A user's load is the share of its need that is met, and its price is the dual variable λ.
SENSING_SHARE, ECHO_GIVEN, ECHO_SPARE_IF_OFF, ECHO_SPARE, SENSING_BUDGETS, AP_PRICE = range(6)
LEAST_LOAD_IF_OFF, LEAST_LOAD_IF_ON, LOAD_CARRIED, PRICED_LOAD_CARRIED, MOST_CARRIED, GATE = range(6, 12)
POWER_SENT, LOAD_SPARE, POWER_NEEDED, LEAST_LOAD = range(12, 16)
# The features of a user.
EARLY_LOAD, LOAD, FINE_LOAD, PRICE_BY_REACH, PRICE, WEIGHT, PRICE_BY_NOISE = range(7)
AP_FEATURES, USER_FEATURES = LEAST_LOAD + 1, PRICE_BY_NOISE + 1

_ROUNDS = 14
_EARLY_ROUND = 2
_START_SNR = 300.0


@compiled
def link_budget(budget: tuple[Singles, ...], gate: Singles) -> tuple[Singles, Singles, Singles]:
    """Link weights (B, 2, U, K), AP features (B, K, 16) and user features (B, U, 7).

    `budget` holds the gains (B, 3, U, K): b² / γ, the own leak and the leak from other beams, at full power and zero
    for absent users; s Pmax (B, K); and who is present (B, U). `gate` (B, K) says how far each AP is on.
    The link weights are the share of a user's need that an AP can meet, and its share of the AP's price.
    """
    gains, margin, present = budget
    batch, _, users, aps = gains.shape
    links = np.zeros((batch, 2, users, aps), dtype=np.float32)
    for_aps = np.zeros((batch, aps, AP_FEATURES), dtype=np.float32)
    for_users = np.zeros((batch, users, USER_FEATURES), dtype=np.float32)
    for n in range(batch):
        count = int(present[n].sum())
        sensing_w = _sense(margin[n], gate[n], for_aps[n])
        load, weight = _control(gains[n], gate[n], sensing_w, count, links[n], for_aps[n], for_users[n])
        _switch_effects(links[n, 0], gate[n], load, weight, for_aps[n])
    return links, for_aps, for_users


@compiled
def sensing_shares(margin: Singles, gate: Singles) -> Singles:
    """The share of its budget that each AP would spend on sensing, filling the best APs first."""
    wanted = np.zeros(len(gate), dtype=np.float32)
    for k in range(len(gate)):
        if margin[k] > 0:
            missing = 1.0
            for better in range(len(gate)):
                if margin[better] > margin[k] or (margin[better] == margin[k] and better < k):
                    missing -= gate[better] * margin[better]
            wanted[k] = min(max(missing, 0.0) / margin[k], 1.0)
    return wanted


@compiled
def _sense(margin: Singles, gate: Singles, out: Singles) -> Singles:
    """The sensing features; return the share of its budget that each AP does spend."""
    sent, supply, total = sensing_shares(margin, gate), 0.0, 0.0
    for k in range(len(gate)):
        supply += gate[k] * max(margin[k], 0.0)
    for k in range(len(gate)):
        if margin[k] > 0:
            out[k, SENSING_SHARE], out[k, ECHO_GIVEN] = sent[k], sent[k] * margin[k]
            out[k, ECHO_SPARE_IF_OFF] = np.tanh(2 * (supply - 1 - gate[k] * margin[k]))
        sent[k] *= gate[k]
        total += sent[k]
    for k in range(len(gate)):
        out[k, ECHO_SPARE], out[k, SENSING_BUDGETS] = np.tanh(2 * (supply - 1)), np.log1p(total)
    return sent


@compiled
def _control(
    gains: Singles,
    gate: Singles,
    sensing_w: Singles,
    users: int,
    links: Singles,
    for_aps: Singles,
    for_users: Singles,
) -> tuple[Singles, Singles]:
    """Iterate λ and the interference t; return each user's load, at least 1 if served, and its weight λ t."""
    aps, one = len(gate), np.float32(1)
    price, level = np.empty(users, dtype=np.float32), np.empty(users, dtype=np.float32)
    load, heard = np.empty(users, dtype=np.float32), np.ones(users, dtype=np.float32)
    total, sent = np.empty(aps, dtype=np.float32), np.zeros(aps, dtype=np.float32)
    echoed, own = np.ones(users, dtype=np.float32), np.zeros(users, dtype=np.float32)
    for j in range(users):
        reach = np.float32(1e-6)
        for k in range(aps):
            reach += gate[k] * gains[0, j, k]
            echoed[j] += sensing_w[k] * gains[2, j, k]
        price[j], level[j] = min(float(_START_SNR / reach), 1.0), reach
    for turn in range(_ROUNDS):
        total[:] = 1
        for j in range(users):
            for k in range(aps):
                total[k] += price[j] * gains[2, j, k]
        sent[:] = 0
        for j in range(users):
            here, lam = np.float32(1e-6), price[j]
            for k in range(aps):
                inverse = lam / max(total[k] + lam * (gains[1, j, k] - gains[2, j, k]), one)
                links[0, j, k], links[1, j, k] = gains[0, j, k] * inverse, inverse
                here += gate[k] * links[0, j, k]
            load[j], mine, scale = here, np.float32(0), heard[j] / (here * here)
            for k in range(aps):
                power = scale * gate[k] * links[0, j, k] * links[1, j, k]
                sent[k] += power
                mine += power * (gains[1, j, k] - gains[2, j, k])
            own[j] = mine
        for j in range(users):
            here = own[j]
            for k in range(aps):
                here += sent[k] * gains[2, j, k]
            heard[j] = min(echoed[j] + max(here, 0.0), 1e9)
            if turn == _EARLY_ROUND:
                for_users[j, EARLY_LOAD] = np.tanh(3 * np.log(load[j]))
            if turn < _ROUNDS - 1:
                price[j] = min(price[j] / load[j], 1.0)

    weight = price * heard
    whole, spare, needed = weight.sum(), 0.0, 0.0
    for j in range(users):
        weight[j] /= whole
        spare, needed = spare + weight[j] * np.log(load[j]), needed + price[j] * echoed[j]
        for_users[j, LOAD], for_users[j, FINE_LOAD] = np.tanh(np.log(load[j])), np.tanh(10 * np.log(load[j]))
        for_users[j, PRICE_BY_REACH], for_users[j, PRICE] = np.log(price[j] * level[j]) / 5, np.log(price[j]) / 5
        for_users[j, WEIGHT], for_users[j, PRICE_BY_NOISE] = np.sqrt(weight[j]), np.log(price[j] * heard[j]) / 5
        for k in range(aps):
            links[0, j, k] = min(links[0, j, k], np.float32(3))
            links[1, j, k] = price[j] * gains[2, j, k] / total[k]
    for k in range(aps):
        for_aps[k, AP_PRICE], for_aps[k, POWER_SENT] = np.log(total[k]) / 5, np.log(sent[k] + 1e-3) / 4
        for_aps[k, LOAD_SPARE], for_aps[k, POWER_NEEDED] = np.tanh(30 * spare), np.log(needed + 1e-3) / 3
        for_aps[k, LEAST_LOAD] = np.tanh(10 * np.log(load.min()))
    return load, weight


@compiled
def _switch_effects(support: Singles, gate: Singles, load: Singles, weight: Singles, out: Singles) -> None:
    """What the users' loads would be with each AP fully off or fully on, at unchanged prices."""
    for k in range(len(gate)):
        worst_off = worst_on = 3.0
        useful = critical = best = 0.0
        for j in range(len(load)):
            without = load[j] - gate[k] * support[j, k]
            worst_off, worst_on = min(worst_off, without), min(worst_on, without + support[j, k])
            gained = support[j, k] / (without + support[j, k] + 1e-6)
            useful, critical, best = useful + gained, critical + weight[j] * gained, max(best, gained)
        out[k, LEAST_LOAD_IF_OFF], out[k, LEAST_LOAD_IF_ON] = 2 * worst_off - 1, 2 * min(worst_on, 2.0) - 1
        out[k, LOAD_CARRIED], out[k, PRICED_LOAD_CARRIED] = useful, 3 * np.sqrt(critical)
        out[k, MOST_CARRIED], out[k, GATE] = 2 * best, 2 * gate[k] - 1
