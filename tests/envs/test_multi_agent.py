import numpy as np
import pytest
from envs_helpers import ACTIONS, every_id, make
from gymnasium.wrappers import FrameStackObservation
from helpers import SMALL
from pettingzoo.test import parallel_api_test, parallel_seed_test

from jpalb_envs import LocalObservations, NumericInfo, ScoreActions, observation, parallel_env


@every_id
@pytest.mark.filterwarnings("ignore:.*reset options")
def test_pettingzoos_own_tests_pass(name):
    parallel_api_test(parallel_env(name, **SMALL, solver="dual", episode_steps=5), num_cycles=12)
    parallel_seed_test(lambda: parallel_env(name, **SMALL, solver="dual"), num_cycles=5)


@every_id
def test_the_aps_share_the_single_agents_reward_and_each_sees_its_own_links(name):
    env, single = parallel_env(name, **SMALL, solver="dual"), make(name)
    env.reset(seed=3)
    single.reset(seed=3)
    for action in ACTIONS:
        local, rewards, *_ = env.step(dict(zip(env.agents, action, strict=True)))
        seen, reward, *_ = single.step(action)
        assert set(rewards.values()) == {reward} and np.array_equal(env.state(), seen)
        assert np.array_equal(local["ap_5"][:9], observation.split(seen, 3, 8).links[..., 5].ravel())
        assert local["ap_5"] in env.observation_space("ap_5")
    with pytest.raises(ValueError, match="ap_1"):
        env.step({"ap_0": 1})


@every_id
def test_the_local_observations_are_the_rows_of_their_wrapper(name):
    env = LocalObservations(make(name))
    rows, local = env.reset(seed=3)[0], parallel_env(make(name)).reset(seed=3)[0]
    assert rows in env.observation_space and np.array_equal(rows, list(local.values()))


def test_torchrl_rolls_out_the_aps_once_the_text_is_left_out():
    from torchrl.envs import PettingZooWrapper

    env = parallel_env(**SMALL, solver="dual", episode_steps=3, wrappers=[NumericInfo])
    steps = PettingZooWrapper(env, categorical_actions=True).rollout(5)
    assert steps["ap", "action"].shape == (3, 8) and (steps["next", "ap", "reward"] < 0).all()


def test_what_the_aps_cannot_play_is_refused():
    for wrapper, cause in ((ScoreActions, "MultiBinary"), (lambda env: FrameStackObservation(env, 2), "default one")):
        with pytest.raises(ValueError, match=cause):
            parallel_env(**SMALL, wrappers=[wrapper])
    with pytest.raises(ValueError, match="takes no num_aps"):
        parallel_env(make(), num_aps=4)
