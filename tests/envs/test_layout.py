import pickle

import gymnasium
import numpy as np
import pytest
from envs_helpers import make, of_size
from release.surface import SMALL

from jpalb_envs.observation import layout_of, split
from jpalb_envs.presets import PRESETS, WAKING_ID


@pytest.fixture(params=PRESETS)
def env(request):
    return gymnasium.make(request.param, **SMALL | of_size(request.param, 8), solver="dual").unwrapped


def test_the_named_parts_cover_the_observation_and_their_scales_give_the_physics_back(env):
    seen, layout = env.reset(seed=0)[0], env.observation_space.layout
    named, parts = layout.split(seen), {part.name: part for part in layout.parts}
    assert np.array_equal(np.concatenate([each.ravel() for each in named.values()]), seen)
    assert np.array_equal(named["awake"], split(seen, 3, 8).aps[2]) and parts["signal"].axes == ("user", "ap")

    problem, users = env.problem, env.problem.scenario.num_users
    with np.errstate(divide="ignore"):
        signal_db = 10 * np.log10(problem.signal**2 / problem.scenario.sinr_thresholds[:, None])
    read_db = parts["signal"].centre + parts["signal"].span * named["signal"][:users]
    assert read_db == pytest.approx(signal_db.clip(-40, 80), abs=1e-3)


def test_a_space_that_has_lost_its_layout_is_recognised(env):
    space = env.observation_space
    bare = gymnasium.spaces.Box(space.low, space.high)
    assert layout_of(bare, 8) == layout_of(pickle.loads(pickle.dumps(space)), 8) == space.layout


def test_another_space_is_refused():
    with pytest.raises(ValueError, match="17 numbers for 8 APs is not the layout"):
        layout_of(gymnasium.spaces.Box(-1, 1, (17,)), 8)


def test_a_resized_layout_is_that_of_the_other_size():
    large, small = (
        make(WAKING_ID, num_users=users, num_aps=aps).observation_space.layout for users, aps in ((5, 9), (2, 4))
    )
    assert large.resized({"user": 2, "ap": 4}) == small
