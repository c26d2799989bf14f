import gymnasium
import numpy as np
import pytest
from envs_helpers import make

from jpalb_envs import WAKING_ID, observation
from jpalb_opt import Site


def test_the_users_paths_do_not_depend_on_the_actions_or_the_delay():
    envs = [make(WAKING_ID, wake_delay_steps=delay, stay_steps=3) for delay in (1, 3)]
    for env in envs:
        env.reset(seed=5)
    for step in range(30):
        envs[0].step(np.ones(8))
        envs[1].step(np.arange(8) % 3 == step % 3)
        assert np.array_equal(*(env.unwrapped.problem.signal for env in envs))


def test_users_stay_for_their_mean_and_are_present_as_the_profile_says():
    env = make(WAKING_ID, num_aps=1, num_users=100, load_profile=[0.5, 0.9], day_steps=80).unwrapped
    rng, problem, present = np.random.default_rng(0), None, []
    for _ in range(800):
        problem = env.draw(env.drops, rng, problem)
        present.append(problem.network.present)
    present = np.array(present)
    assert present[:-1].sum() / np.sum(present[:-1] > present[1:]) == pytest.approx(24, rel=0.07)
    assert present.reshape(10, 4, 20, 100)[:, :, 0].mean(axis=(0, 2)) == pytest.approx(
        [0.45, 0.63, 0.81, 0.63], abs=0.05
    )


def test_the_observation_holds_the_clock_and_a_survey_that_no_seed_changes():
    site = Site(aps_m=np.linspace([10, 30], [190, 150], 8), receivers_m=[[90, 100], [110, 100]])
    env, surveys = make(WAKING_ID, site=site, day_steps=8), set()
    for seed in (0, 1):
        env.reset(seed=seed)
        for step in range(1, 10):
            _, _, clock, survey = observation.split_outlook(env.step(np.ones(8))[0], 3, 8)
            assert clock == pytest.approx([np.sin(step * np.pi / 4), np.cos(step * np.pi / 4)], abs=1e-6)
            surveys.add(survey.round(5).tobytes())
    distance_m = np.linalg.norm([20 - 10, 20 - 30, 8.5])
    signal_db = -30.5 - 36.7 * np.log10(distance_m) + 124 + 10 * np.log10(4 / 4.863021)
    assert len(surveys) == 1 and 60 * survey[0, 0] + 20 == pytest.approx(signal_db, abs=1e-3)


def test_the_picture_shows_waking_aps_and_outages():
    def count(frame, colour):
        return np.all(frame[:500] == colour, axis=2).sum()

    env, frames = make(WAKING_ID, render_mode="rgb_array"), []
    env.reset(seed=0)
    for action in (np.ones(8), np.zeros(8), np.ones(8)):
        env.step(action)
        frames.append(env.render())
    assert [count(frame, (0xFD, 0xE7, 0xE9)) > 10**5 for frame in frames] == [False, True, True]
    assert [count(frame, (0xF0, 0xE4, 0x42)) > 0 for frame in frames] == [False, False, True]


def test_the_trend_is_that_of_the_step_just_past():
    env = make(WAKING_ID)
    assert not observation.split_outlook(env.reset(seed=0)[0], 3, 8).trend.any()
    before = env.unwrapped.problem.echo[0]
    trend = observation.split_outlook(env.step(np.ones(8))[0], 3, 8).trend
    assert trend.any() and trend == pytest.approx(np.log(env.unwrapped.problem.echo[0] / before).clip(-1, 1), abs=1e-6)


def test_an_episode_that_starts_later_in_the_day_is_like_one_that_was_played_until_then():
    def figures(env):
        network = env.problem.network
        return network.time_of_day, len(network.gain), np.abs(network.layout.target_m - network.target_home_m).max()

    late, plain = (gymnasium.make(WAKING_ID, num_aps=2, start_within_steps=n).unwrapped for n in (96, 1))
    started, played = [], []
    for seed in range(150):
        late.reset(seed=seed)
        plain.reset(seed=seed + 1000)
        for _ in range(seed * 96 // 150):
            plain.problem = plain.draw(plain.drops, plain.np_random, plain.problem)
        started.append(figures(late))
        played.append(figures(plain))
    assert np.mean(started, axis=0) == pytest.approx(np.mean(played, axis=0), rel=0.15)
