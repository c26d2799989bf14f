import numpy as np
import pytest
from envs_helpers import make, trajectory

from jpalb_envs import observation
from jpalb_opt import Scenario, draw_problem


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"area_m": 1},
        {"area_m": 1e5},
        {"num_users": 1},
        {"sensing": False},
        {"sensing_sinr_db": -100},
        {"min_rate": 30},
    ],
    ids=str,
)
def test_observations_stay_in_their_space(fields):
    env = make(**fields)
    assert all(step[0] in env.observation_space for step in trajectory(env, 0))


def test_the_observation_is_well_scaled_and_holds_the_gains():
    problem = draw_problem(Scenario(), 0)
    flat = observation.encode(problem, None, 0, 8, 32)
    signal = observation.split(flat, 8, 32).links[0]
    assert 0.1 < signal.std() < 0.5 and np.abs(signal).max() < 1
    assert 10 ** (6 * signal + 2) == pytest.approx(problem.signal**2 / 4.863021, rel=1e-4)
