"""Made-up networks whose gains are unlike the model's."""

from dataclasses import replace

import numpy as np

from jpalb_opt import Problem, Scenario, Site, draw_problem


def sparse_problem(scenario: Scenario, seed: int, heard: int = 4, elsewhere_db: float = np.inf) -> Problem:
    """As in a ray-traced city: each user hears a few APs, at a loss of 62 to 90 dB, and no AP is near the target.

    The other links lose `elsewhere_db`, so by default they are exactly zero.
    """
    rng, users, aps = np.random.default_rng(seed), scenario.num_users, scenario.num_aps
    loss_db = np.full((users, aps), elsewhere_db)
    for row in loss_db:
        row[rng.permutation(aps)[:heard]] = rng.uniform(62, 90, min(heard, aps))
    angle, distance_m = rng.uniform(0, 2 * np.pi, aps), np.sqrt(rng.uniform(70**2, 280**2, aps))
    aps_m = np.column_stack([np.cos(angle), np.sin(angle)]) * distance_m[:, None]
    site = Site(gain=10 ** (-loss_db / 10), aps_m=aps_m, receivers_m=[[30, 15], [-25, 35]], target_m=[0, 0])
    return draw_problem(scenario, seed, site=site)


def flat_problem(scenario: Scenario, seed: int) -> Problem:
    """As in a hall: every link is strong, and they differ by 3 dB, 0.1 dB or nothing."""
    rng = np.random.default_rng(seed)
    hall = draw_problem(replace(scenario, area_m=60, precoder="mrt"), seed).network
    gain_db = rng.uniform(-80, -50) + rng.choice([3, 0.1, 0]) * rng.standard_normal(hall.gain.shape)
    site = Site(gain=10 ** (gain_db / 10), echo_gain=hall.echo_gain, clutter_gain=hall.clutter_gain)
    return draw_problem(scenario, seed, site=site)
