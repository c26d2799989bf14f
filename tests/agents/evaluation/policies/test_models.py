from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY, MOBILE, by_hand, scored
from agents_helpers import HARD as TASK
from gymnasium.wrappers import FlattenObservation, FrameStackObservation, TransformObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from jpalb_agents import Entry, evaluate
from jpalb_envs import MOBILE_ID, ScoreActions, ToggleActions


@pytest.mark.parametrize(("algorithm", "wrapper"), [(A2C, lambda env: env), (SAC, ScoreActions), (DQN, ToggleActions)])
def test_stock_sb3_models_train_and_are_evaluated(algorithm, wrapper):
    task = replace(TASK, env=MOBILE_ID, options={"solver": "dual", "episode_steps": 5})
    small = {} if algorithm is A2C else {"buffer_size": 200, "batch_size": 8}
    model = algorithm("MlpPolicy", wrapper(task.make()), seed=0, policy_kwargs={"net_arch": [8]}, **small).learn(120)
    rows = [row for row in evaluate([model], [], task, drops=1).rows if row["method"] == algorithm.__name__]
    env = wrapper(task.make())
    seen, _ = env.reset(options={"stream": "test", "drop": 0})
    for row in rows:
        seen, _, _, _, info = env.step(model.predict(seen, deterministic=True)[0])
        assert (row["active_aps"], row["rate_shortfall"]) == (info["active_aps"], info["rate_shortfall"])
    assert len(rows) == 5


def test_recurrent_ppo_trains_and_is_evaluated_with_its_memory():
    task = replace(TASK, env=MOBILE_ID, options={"solver": "dual", "episode_steps": 5})
    env = task.make()
    model = RecurrentPPO("MlpLstmPolicy", env, n_steps=16, batch_size=16, policy_kwargs={"lstm_hidden_size": 8}).learn(
        16
    )
    rows = [row for row in evaluate([model], [], task, drops=2, workers=1).rows if row["method"] == "RecurrentPPO"]
    seen, state = env.reset(options={"stream": "test", "drop": 1})[0], None
    for row in rows[5:]:
        action, state = model.predict(seen, state, deterministic=True)
        assert row["active"] == action.nonzero()[0].tolist()
        seen = env.step(action)[0]


SMALL_PPO = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 0, "policy_kwargs": {"net_arch": [8]}}


def run(policy, task=MOBILE, workers=1):
    return scored(evaluate({"mine": policy}, [], task, drops=2, workers=workers))


def vector_loop(model, venv):
    rows = []
    for drop in range(2):
        venv.set_options({"stream": "test", "drop": drop})
        seen, done = venv.reset(), [False]
        while not done[0]:
            seen, _, done, (info,) = venv.step(model.predict(seen, deterministic=True)[0])
            rows.append((info["active_aps"], round(info["total_power_w"] if info["feasible"] else -1, 5)))
    return rows


def test_the_statistics_and_frame_stack_of_a_vector_environment_are_used(tmp_path):
    venv = VecNormalize(VecFrameStack(DummyVecEnv([MOBILE.make]), 2))
    model = PPO("MlpPolicy", venv, **SMALL_PPO).learn(64)
    before, found = venv.obs_rms.mean.copy(), run(model, workers=2)
    assert venv.training and np.array_equal(before, venv.obs_rms.mean)
    venv.training = False
    assert found == vector_loop(model, venv)

    model.save(tmp_path / "model")
    venv.save(tmp_path / "statistics")
    loaded = PPO.load(tmp_path / "model")
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        run(loaded)

    def wrap(env):
        return VecNormalize.load(tmp_path / "statistics", VecFrameStack(DummyVecEnv([lambda: env]), 2))

    assert run(Entry(loaded, wrap)) == found


def test_masks_are_used_and_never_left_out():
    def wrap(env):
        return ActionMasker(ToggleActions(env), lambda env: np.append(env.unwrapped.awake, False))

    model, env = MaskablePPO("MlpPolicy", wrap(MOBILE.make()), **SMALL_PPO).learn(16), wrap(MOBILE.make())
    expected = by_hand(env, lambda seen, _: model.predict(seen, deterministic=True, action_masks=env.action_masks())[0])
    assert run(Entry(model, wrap)) == expected and [count for count, _ in expected[:6]] == [7, 6, 5, 4, 3, 2]
    with pytest.warns(UserWarning, match="ActionMasker"), pytest.raises(ValueError, match="action masks"):
        run(model)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: FlattenObservation(FrameStackObservation(env, 3)),
        lambda env: TransformObservation(env, np.negative, None),
    ],
)
def test_a_model_is_scored_in_its_wrappers_and_refused_without(wrap):
    model = PPO("MlpPolicy", VecNormalize(DummyVecEnv([lambda: wrap(MOBILE.make())])), **SMALL_PPO).learn(32)
    model.get_env().training = False
    assert run(Entry(model, wrap)) == vector_loop(model, model.get_env())
    with pytest.raises(ValueError, match=r"trained in .*Entry"):
        run(model)


def test_a_toggling_model_gets_several_toggles_on_a_static_drop():
    model = DQN("MlpPolicy", ToggleActions(EASY.make()), seed=1, buffer_size=10, policy_kwargs={"net_arch": [8]})
    env, expected = EASY.make(), []
    for drop in range(2):
        seen, active = env.reset(options={"stream": "test", "drop": drop})[0], np.ones(8, dtype=np.float32)
        for _ in range(8):
            active = np.abs(active - (np.arange(8) == model.predict(np.append(seen, active), deterministic=True)[0]))
        expected.append(active.sum())
    assert [count for count, _ in run(model, EASY)] == expected
