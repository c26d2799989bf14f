import math
import warnings

import gymnasium
import numpy as np
import pytest
from envs_helpers import make
from stable_baselines3.common.env_checker import check_env as check_sb3

from jpalb_envs import MultiDiscreteActions, ScoreActions, ToggleActions


@pytest.mark.parametrize("wrapper", [MultiDiscreteActions, ScoreActions, ToggleActions])
def test_the_wrappers_pass_sb3s_checker_and_can_be_remade_from_their_spec(wrapper):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = wrapper(make())
        check_sb3(env)
    assert gymnasium.make(env.spec).action_space == env.action_space


def test_the_wrappers_act_as_the_sets_that_they_stand_for():
    plain, scored, toggled = make(), ScoreActions(make()), ToggleActions(make())
    for env in (plain, scored, toggled, chosen := MultiDiscreteActions(make())):
        env.reset(seed=0)
    assert chosen.action_space == gymnasium.spaces.MultiDiscrete([2] * 8)
    active = np.ones(8)
    for ap in (2, 8, 5, 2):
        active = np.abs(active - (np.arange(8) == ap))
        seen, reward, *_ = toggled.step(ap)
        assert plain.step(active)[1] == scored.step(active - 0.5)[1] == chosen.step(active.astype(int))[1] == reward
        assert np.array_equal(seen[-8:], active)
    for env, bad in ((toggled, 9), (toggled, 1.5), (scored, [math.nan] * 8)):
        with pytest.raises(ValueError, match=r"action|score"):
            env.step(bad)
