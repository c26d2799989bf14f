"""The mix of sizes and requirements that makes one agent serve many scenarios."""

from dataclasses import replace

import numpy as np

from jpalb_opt.model.scenario import MAX_APS, MAX_USERS, Scenario

RATE_FACTORS = (0.45, 1.15)
SENSING_OFFSETS_DB = (-6.0, 6.0)


def largest_size(scenario: Scenario) -> tuple[int, int]:
    """The most users and APs that `vary` draws: half as many again."""
    most_users = scenario.pilot_symbols if scenario.channel_estimate == "mmse" else MAX_USERS
    return min(scenario.num_users * 3 // 2, most_users), min(scenario.num_aps * 3 // 2, MAX_APS)


def vary(scenario: Scenario, rng: np.random.Generator) -> Scenario:
    """Half of the time `scenario` itself, and otherwise one with other sizes, rate and sensing threshold."""
    if rng.random() < 0.5:
        return scenario
    most_users, most_aps = largest_size(scenario)
    return replace(
        scenario,
        num_users=int(rng.integers(max(1, scenario.num_users // 2), most_users + 1)),
        num_aps=int(rng.integers(max(1, scenario.num_aps // 2), most_aps + 1)),
        min_rate=float(scenario.rates.mean() * rng.uniform(*RATE_FACTORS)),
        sensing_sinr_db=scenario.sensing_sinr_db + rng.uniform(*SENSING_OFFSETS_DB),
    )
