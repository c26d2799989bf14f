import copy
import math
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from envs_helpers import ACTIONS, every_id, make, trajectory
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers import SMALL, python, small_problem
from stable_baselines3.common.env_checker import check_env as check_sb3

from jpalb_opt import Scenario, draw_problem


@every_id
@pytest.mark.parametrize("solver", ["cvxpy", "dual"])
def test_both_checkers_pass_without_a_warning(name, solver):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gymnasium.make(name, solver=solver).unwrapped
        check_env(env, skip_render_check=solver == "cvxpy")
        check_sb3(env)
    assert env.action_space == gymnasium.spaces.MultiBinary(32)


@every_id
def test_a_seed_fixes_the_trajectory(name):
    first, again, other = (trajectory(make(name, precoder="rzf"), seed) for seed in (1, 1, 2))
    assert data_equivalence(tuple(first), tuple(again), exact=True)
    assert not np.array_equal(first[0][0], other[0][0])


@every_id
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
