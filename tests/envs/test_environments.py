import copy
import math
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import SMALL, python, small_problem
from stable_baselines3.common.env_checker import check_env as check_sb3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from jpalb_envs import MOBILE_ID, STATIC_ID, ScoreActions, ToggleActions, observation
from jpalb_opt import Scenario, Site, allocate, draw_problem

both = pytest.mark.parametrize("name", [STATIC_ID, MOBILE_ID])
ACTIONS = np.random.default_rng(0).integers(2, size=(12, 8))


def make(name=STATIC_ID, **arguments):
    return gymnasium.make(f"jpalb_envs:{name}", **SMALL | {"solver": "dual"} | arguments)


def trajectory(env, seed=None):
    return ([] if seed is None else [env.reset(seed=seed)]) + [env.step(action) for action in ACTIONS]


@both
@pytest.mark.parametrize("solver", ["cvxpy", "dual"])
def test_both_checkers_pass_without_a_warning(name, solver):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gymnasium.make(name, solver=solver).unwrapped
        check_env(env, skip_render_check=solver == "cvxpy")
        check_sb3(env)
    assert env.action_space == gymnasium.spaces.MultiBinary(32)


@pytest.mark.parametrize("wrapper", [ScoreActions, ToggleActions])
def test_the_wrappers_pass_sb3s_checker_and_can_be_remade_from_their_spec(wrapper):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = wrapper(make())
        check_sb3(env)
    assert gymnasium.make(env.spec).action_space == env.action_space


def test_the_reward_is_minus_the_cvxpy_watts_and_infeasible_is_worse_than_any():
    env, seen = make(solver="cvxpy", rate_penalty_w=7, sensing_penalty_w=3), set()
    env.reset(seed=0)
    for action in [*ACTIONS, *np.eye(8), np.zeros(8)]:
        result = allocate(env.unwrapped.problem, action)
        _, reward, terminated, _, info = env.step(action)
        seen.add(info["reason"])
        assert type(reward) is float and terminated is False
        assert (info["feasible"], info["total_power_w"]) == (result.feasible, result.total_power_w)
        worst_w = 8 * (1.625 + 0.03 + 2.5)
        infeasible_w = 1.01 * worst_w + 7 * result.rate_shortfall + 3 * result.sensing_shortfall
        assert -reward == pytest.approx(result.total_power_w if result.feasible else infeasible_w)
    assert {"feasible", "rate not met", "no AP is on"} <= seen


@both
def test_a_seed_fixes_the_trajectory(name):
    first, again, other = (trajectory(make(name, precoder="rzf"), seed) for seed in (1, 1, 2))
    assert data_equivalence(tuple(first), tuple(again), exact=True)
    assert not np.array_equal(first[0][0], other[0][0])


@both
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_alike(name, clone):
    env = make(name, solver="cvxpy", render_mode="rgb_array")
    trajectory(env, 0)
    env.render()
    assert data_equivalence(tuple(trajectory(clone(env))), tuple(trajectory(env)), exact=True)


def test_every_type_of_action_is_the_same_action_and_bad_ones_change_nothing():
    env, rewards = make(), set()
    for action in (ACTIONS[0], ACTIONS[0].astype(np.float32), ACTIONS[0].astype(bool), ACTIONS[0].tolist()):
        env.reset(seed=0)
        for bad in ([0.5] * 8, [math.nan] * 8, [1] * 9):
            with pytest.raises(ValueError, match="0 or 1"):
                env.step(bad)
        rewards.add(env.step(action)[1])
    assert len(rewards) == 1


@pytest.mark.parametrize(("options", "layouts"), [({}, 2), ({"layout_seed": 0}, 1)])
def test_an_episode_keeps_its_layout_and_draws_new_users(options, layouts):
    env, aps, users = make(episode_steps=3, **options), set(), set()
    for seed in (0, 1):
        env.reset(seed=seed)
        for step in range(3):
            network = env.unwrapped.problem.network
            aps.add(network.layout.aps_m.tobytes())
            users.add(network.users_m.tobytes())
            assert env.step(np.ones(8))[3] is (step == 2)
    assert (len(aps), len(users)) == (layouts, 6)


def test_test_drops_are_reached_only_by_asking_for_them():
    env, test_drop = make(), draw_problem(Scenario(**SMALL), 5, stream="test")
    env.reset(options={"stream": "test", "drop": 5})
    assert np.array_equal(env.unwrapped.problem.signal, test_drop.signal)
    env.reset(seed=5)
    assert not np.array_equal(env.unwrapped.problem.signal, test_drop.signal)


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


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"num_ap": 3}, TypeError, "did you mean num_aps"),
        ({"step_s": 3}, TypeError, "Mobile"),
        ({"site": "aps.csv"}, ValueError, "site must be a Site"),
        ({"solver": "scs"}, ValueError, "solver"),
        ({"rate_penalty_w": -1}, ValueError, "rate_penalty_w"),
        ({"reward": lambda outcome: -math.inf}, ValueError, "reward is -inf"),
        ({"drops": lambda *_: small_problem(num_aps=9)}, ValueError, "9 APs"),
    ],
)
def test_a_wrong_argument_is_named(arguments, error, message):
    with pytest.raises(error, match=message):
        trajectory(make(**arguments), 0)


def test_making_and_stepping_loads_no_torch():
    code = (
        "import sys, jpalb_opt; jpalb_opt.allocate; assert 'gymnasium' not in sys.modules;"
        "import gymnasium; env = gymnasium.make('jpalb_envs:CellFreeISAC-v0'); env.reset(); env.step([1] * 32);"
        "print('torch' in sys.modules)"
    )
    assert python("-c", code).stdout.strip() == "False"


def test_spawned_vector_environments_match_a_single_one_and_keep_the_types_of_info():
    actions = np.array([np.ones(8), np.eye(8)[0]])
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": "spawn"}}
    envs = gymnasium.make_vec(f"jpalb_envs:{STATIC_ID}", 2, **options, **SMALL, solver="dual")
    envs.reset(seed=3)
    _, rewards, _, _, info = envs.step(actions)
    assert np.isfinite(envs.step(envs.action_space.sample())[1]).all()
    envs.close()
    single = make()
    single.reset(seed=4)
    expected = single.step(actions[1])
    assert rewards[1] == pytest.approx(expected[1])
    assert info["rate_shortfall"].tolist() == pytest.approx([0, expected[4]["rate_shortfall"]])
    assert 0 < info["rate_shortfall"][1] < 1


def test_sb3s_subprocess_environments_work():
    envs = make_vec_env(
        f"jpalb_envs:{MOBILE_ID}", 2, 0, env_kwargs=SMALL | {"solver": "dual"}, vec_env_cls=SubprocVecEnv
    )
    envs.reset()
    _, rewards, _, infos = envs.step(np.ones((2, 8), dtype=np.float32))
    envs.close()
    assert -rewards == pytest.approx([info["total_power_w"] for info in infos])


def test_the_wrappers_act_as_the_sets_that_they_stand_for():
    plain, scored, toggled = make(), ScoreActions(make()), ToggleActions(make())
    for env in (plain, scored, toggled):
        env.reset(seed=0)
    active = np.ones(8)
    for ap in (2, 8, 5, 2):
        active = np.abs(active - (np.arange(8) == ap))
        seen, reward, *_ = toggled.step(ap)
        assert plain.step(active)[1] == scored.step(active - 0.5)[1] == reward
        assert np.array_equal(seen[-8:], active)
    for env, bad in ((toggled, 9), (toggled, 1.5), (scored, [math.nan] * 8)):
        with pytest.raises(ValueError, match=r"action|score"):
            env.step(bad)


def test_waking_costs_energy_and_shows_in_the_next_observation():
    env = make(MOBILE_ID, wake_energy_j=12, step_s=4, sensing=False, min_rate=0.5)
    env.reset(seed=0)
    seen, _, _, _, info = env.step(np.arange(8) < 5)
    assert (info["woken"], info["slept"]) == (0, 3)
    assert observation.split(seen, 3, 8).aps[2].tolist() == [1] * 5 + [0] * 3
    _, reward, _, _, info = env.step(np.arange(8) > 0)
    assert (info["woken"], info["slept"]) == (3, 1)
    assert reward == pytest.approx(-info["total_power_w"] - 9)


def networks(steps, **arguments):
    env = make(MOBILE_ID, **arguments).unwrapped
    env.reset(seed=0)
    for _ in range(steps):
        yield env.problem
        env.step(np.zeros(env.scenario.num_aps))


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


@pytest.mark.parametrize("arguments", [{}, {"site": Site(gain=np.full((3, 8), 1e-9)), "sensing": False}])
def test_frames_show_the_action(arguments):
    env, frames = make(render_mode="rgb_array", **arguments), []
    for action in (np.ones(8), np.ones(8), np.zeros(8)):
        env.reset(seed=0)
        env.step(action)
        frames.append(env.render())
    assert frames[0].shape == (608, 560, 3) and frames[0].dtype == np.uint8
    assert np.array_equal(frames[0], frames[1]) and not np.array_equal(frames[0], frames[2])


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_human_mode_opens_and_closes_a_figure():
    from matplotlib import pyplot

    env = make(render_mode="human")
    env.reset(seed=0)
    assert env.render() is None and len(pyplot.get_fignums()) == 1
    env.close()
    assert not pyplot.get_fignums()


def test_record_video(tmp_path):
    from moviepy import VideoFileClip

    env = gymnasium.wrappers.RecordVideo(make(MOBILE_ID, render_mode="rgb_array"), tmp_path / "video")
    env.reset(seed=0)
    for action in ACTIONS[:3]:
        env.step(action)
    env.close()
    with VideoFileClip(next(tmp_path.glob("video/*.mp4"))) as clip:
        assert (clip.size, clip.n_frames) == ([560, 608], 4)
