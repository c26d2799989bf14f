import copy
import functools
import threading

import gymnasium
import numpy as np
import pytest
from envs_helpers import of_size
from gymnasium.utils.env_checker import check_env
from release.surface import SMALL, radio_map
from stable_baselines3.common.env_util import make_vec_env

from jpalb_envs import STATIC_ID, WAKING_ID
from jpalb_envs.presets import PRESETS
from jpalb_opt import Site

ALL_ON = np.ones(8)


def made(name=WAKING_ID, **arguments):
    return gymnasium.make(name, **SMALL | {"solver": "dual"} | arguments).unwrapped


def future(env, steps=3):
    return np.array([env.step(np.ones(env.scenario.num_aps))[0] for _ in range(steps)])


@pytest.mark.parametrize("name", PRESETS)
def test_a_branch_has_the_same_present_and_a_future_of_its_own(name):
    env, twin = (made(name, **of_size(name, 8)) for _ in range(2))
    for each in (env, twin):
        each.reset(options={"stream": "test", "drop": 3})
        each.step(np.arange(8) > 2)
    first, again, other = env.branch(seed=3), env.branch(seed=3), env.branch(seed=4)
    assert np.array_equal(first.observe(), env.observe()) and first.steps == 1
    assert len({each.step(ALL_ON)[1] for each in (first, again, other, env, twin)}) == 1
    futures = [future(each).tobytes() for each in (first, again, other, env, twin)]
    assert futures[0] == futures[1] and futures[3] == futures[4] and len(set(futures)) == 3
    assert np.array_equal(env.reset(seed=1)[0], twin.reset(seed=1)[0])


def test_no_seed_gives_a_branch_the_episodes_own_numbers():
    env = made(STATIC_ID, layout_seed=0)
    first = env.reset(options={"stream": "train", "drop": 5})[0]
    assert not np.array_equal(future(env.branch(5), 1)[0], first)


def test_a_branch_keeps_to_its_streams_spots():
    arguments = radio_map()
    env = gymnasium.make(STATIC_ID, **arguments).unwrapped
    env.reset(options={"stream": "validation", "drop": 0})
    other = env.branch(0)
    future(other)
    assert set(other.problem.network.spots) <= set(arguments["site"].radio_map.spots("validation").rows)


def test_a_branch_does_not_touch_what_the_users_parts_remember():
    class Counted:
        calls = 0

        def __call__(self, scenario, rng, previous):
            self.calls += 1
            return Site()(scenario, rng, previous)

    env = made(STATIC_ID, drops=Counted())
    env.reset(seed=0)
    future(other := env.branch(0))
    assert (env.drops.calls, other.drops.calls) == (1, 4)


def test_a_copy_that_is_given_another_generator_plays_another_future():
    env = gymnasium.make(WAKING_ID, **SMALL, solver="dual")
    env.reset(seed=0)
    same, reseeded = copy.deepcopy(env), copy.deepcopy(env)
    reseeded.np_random = np.random.default_rng(1)
    true = future(env.unwrapped)
    assert np.array_equal(future(same.unwrapped), true) and not np.array_equal(future(reseeded.unwrapped), true)


@pytest.mark.parametrize("stream", ["train", "validation", "test"])
def test_with_a_stream_each_reset_takes_its_next_episode(stream):
    env, plain = made(stream=stream), made()
    episodes = [plain.reset(options={"stream": stream, "drop": n})[0] for n in range(9)]
    seen = [env.reset(seed=42)[0], env.reset()[0], env.reset()[0], env.reset(options={"drop": 7})[0], env.reset()[0]]
    assert np.array_equal([*seen, env.reset(seed=1)[0]], [episodes[n] for n in (0, 1, 2, 7, 8, 0)])
    check_env(env, skip_render_check=True)


def test_a_vector_environment_of_stable_baselines3_stays_in_the_stream():
    envs = make_vec_env(WAKING_ID, env_kwargs=SMALL | {"solver": "dual", "episode_steps": 2, "stream": "validation"})
    envs.reset()
    for _ in range(6):
        envs.step(ALL_ON[None])
    assert envs.get_attr("episode") == [("validation", 3)]


def test_a_stream_that_does_not_exist_is_refused():
    with pytest.raises(ValueError, match="stream must be one of train, validation, test"):
        made(stream="val")


def test_a_part_that_cannot_be_copied_is_shared():
    env = made(reward=functools.partial(lambda lock, outcome: -outcome.charged_w, threading.Lock()))
    env.reset(seed=0)
    assert env.branch(0).step(ALL_ON)[1] == env.step(ALL_ON)[1]
