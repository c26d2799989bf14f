import gymnasium
import numpy as np
import pytest
from envs_helpers import ACTIONS, make
from helpers import SMALL
from stable_baselines3 import PPO

from jpalb_agents import BatchVecEnv, Entry, Task, evaluate
from jpalb_envs import STATIC_ID, WAKING_ID, make_batch
from jpalb_opt import Scenario


@pytest.mark.parametrize("name", [STATIC_ID, WAKING_ID])
def test_the_dict_holds_the_flat_observation(name):
    flat, named = make(name), make(name, observation="dict")
    space = named.observation_space
    assert space.layout == flat.observation_space.layout and space["wake_cost"].shape == (1,)
    flat.reset(seed=0)
    named.reset(seed=0)
    for action in ACTIONS[:4]:
        seen = named.step(action)[0]
        assert seen in space
        assert np.array_equal(gymnasium.spaces.flatten(space, seen), flat.step(action)[0])


def test_another_word_is_refused():
    with pytest.raises(ValueError, match='observation must be "dict"'):
        make(observation="named")


def test_a_multi_input_policy_trains_on_a_batch_and_is_scored():
    envs = BatchVecEnv(make_batch(WAKING_ID, 2, **SMALL | {"observation": "dict", "episode_steps": 3}))
    model = PPO("MultiInputPolicy", envs, n_steps=4, batch_size=8, n_epochs=1, seed=0).learn(8)
    sizes = {name: SMALL[name] for name in ("num_aps", "num_users", "area_m")}
    task = Task(env=WAKING_ID, scenario=Scenario(**sizes), options={"solver": "dual", "episode_steps": 3})
    entry = {"mine": Entry(model, observation="dict")}
    together, apart = (evaluate(entry, [], task, drops=2, workers=1, batched=way) for way in (True, False))
    assert together.summary["batched"] == ["mine"]
    assert np.array_equal(together.sheets["mine"]["active"], apart.sheets["mine"]["active"])
