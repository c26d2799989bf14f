"""Small environments and seeded trajectories."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from helpers import SMALL

from jpalb_envs import CITY_ID, MOBILE_ID, STATIC_ID, VARIED_ID, WAKING_ID
from jpalb_opt import Site, load_city

every_id = pytest.mark.parametrize("name", [STATIC_ID, MOBILE_ID, WAKING_ID, VARIED_ID])
ACTIONS = np.random.default_rng(0).integers(2, size=(12, 8))


def make(name=STATIC_ID, **arguments):
    return gymnasium.make(f"jpalb_envs:{name}", **SMALL | {"solver": "dual"} | arguments)


def trajectory(env, seed=None):
    return ([] if seed is None else [env.reset(seed=seed)]) + [env.step(action) for action in ACTIONS]


def town():
    """Streets of 8 m between blocks of 24 m, on a slope, with six APs that are heard along their own streets."""
    cells = np.array([(x, y) for x in range(26) for y in range(26) if x % 8 < 2 or y % 8 < 2]) * 4.0
    spots_m = np.column_stack([cells, 1.5 + cells[:, 0] / 10])
    aps_m = np.array([(2, 2), (34, 34), (66, 66), (98, 98), (2, 66), (98, 34)], dtype=float)
    offsets_m = abs(cells[:, None] - aps_m)
    gain_db = -40 - 20 * np.log10(np.linalg.norm(offsets_m, axis=2) + 8) - 2 * offsets_m.min(axis=2)
    return Site(spots_m=spots_m, spot_gain=10 ** (gain_db / 10), aps_m=aps_m)


def of_size(name, aps):
    """The arguments for so many APs. In a city the map says how many there are."""
    if name != CITY_ID:
        return {"num_aps": aps}
    site = load_city("etoile")
    fewer = {"aps_m": site.aps_m[:aps], "spot_gain": site.spot_gain[:, :aps], "echo_gain": site.echo_gain[..., :aps]}
    return {"site": replace(site, **fewer)}


def strolls(steps, users=3, seed=0):
    """A trace with a row every 5 s for each user, along the town's first street."""
    x_m = abs((np.random.default_rng(seed).uniform(0, 200, users) + 6.0 * np.arange(steps)[:, None]) % 200 - 100)
    return np.array([(5 * step, user, x_m[step, user], 2) for step in range(steps) for user in range(users)])
