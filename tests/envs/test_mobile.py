import numpy as np
import pytest
from envs_helpers import make

from jpalb_envs import MOBILE_ID, observation
from jpalb_opt import Site


def networks(steps, **arguments):
    env = make(MOBILE_ID, **arguments).unwrapped
    env.reset(seed=0)
    for _ in range(steps):
        yield env.problem
        env.step(np.zeros(env.scenario.num_aps))


def test_waking_costs_energy_and_shows_in_the_next_observation():
    env = make(MOBILE_ID, wake_energy_j=12, step_s=4, sensing=False, min_rate=0.5)
    env.reset(seed=0)
    seen, _, _, _, info = env.step(np.arange(8) < 5)
    assert (info["woken"], info["slept"]) == (0, 3)
    assert observation.split(seen, 3, 8).aps[2].tolist() == [1] * 5 + [0] * 3
    _, reward, _, _, info = env.step(np.arange(8) > 0)
    assert (info["woken"], info["slept"]) == (3, 1)
    assert reward == pytest.approx(-info["total_power_w"] - 9)


def test_users_walk_at_their_speed_and_shadowing_has_its_correlation():
    states = [p.network for p in networks(500, load_profile=1, user_speed_mps=2, decorrelation_m=20, num_aps=30)]
    users = np.array([state.users_m for state in states])
    strides = np.linalg.norm(np.diff(users, axis=0), axis=2)
    assert np.median(strides) == pytest.approx(10) and strides.max() < 10 + 1e-9
    assert users.min() >= 0 and users.max() <= 200
    targets = np.array([state.layout.target_m[:2] for state in states])
    assert 25 < np.abs(targets - 100).max() <= 50
    assert not np.allclose(states[0].echo_gain, states[9].echo_gain, atol=0)
    distance = np.linalg.norm(users[:, :, None] - states[0].layout.aps_m, axis=3)
    shadowing = 10 * np.log10([state.gain for state in states]) + 30.5 + 36.7 * np.log10(distance)
    assert shadowing.std() == pytest.approx(4, abs=0.15)
    assert np.corrcoef(shadowing[1:].ravel(), shadowing[:-1].ravel())[0, 1] == pytest.approx(np.exp(-0.5), abs=0.03)


def test_users_come_and_go_with_the_profile_and_keep_their_own_rates():
    rates = np.arange(1, 9) / 4
    problems = list(networks(9, num_users=8, min_rate=rates, load_profile=[0, 1], day_steps=8))
    assert [problem.scenario.num_users for problem in problems] == [1, 2, 4, 6, 8, 6, 4, 2, 1]
    assert all(np.array_equal(p.scenario.rates, rates[p.network.present]) for p in problems)


def test_each_mobile_episode_starts_from_its_own_drop_of_users():
    env = make(MOBILE_ID, num_users=1, site=Site(users_m=[[[10, 10]], [[50, 50]], [[90, 90]]])).unwrapped
    for drop, x_m in enumerate([10, 50, 90]):
        env.reset(options={"stream": "test", "drop": drop})
        assert env.problem.network.users_m[0, 0] == x_m


def test_moving_users_refuse_a_site_of_gains():
    with pytest.raises(ValueError, match="positions, not gains"):
        make(MOBILE_ID, site=Site(gain=np.full((3, 8), 1e-9)))
