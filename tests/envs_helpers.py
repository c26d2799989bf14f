"""Small environments and seeded trajectories."""

import gymnasium
import numpy as np
import pytest
from helpers import SMALL

from jpalb_envs import MOBILE_ID, STATIC_ID, VARIED_ID, WAKING_ID

every_id = pytest.mark.parametrize("name", [STATIC_ID, MOBILE_ID, WAKING_ID, VARIED_ID])
ACTIONS = np.random.default_rng(0).integers(2, size=(12, 8))


def make(name=STATIC_ID, **arguments):
    return gymnasium.make(f"jpalb_envs:{name}", **SMALL | {"solver": "dual"} | arguments)


def trajectory(env, seed=None):
    return ([] if seed is None else [env.reset(seed=seed)]) + [env.step(action) for action in ACTIONS]
