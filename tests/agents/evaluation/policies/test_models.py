import gc
import re
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from agents_helpers import EASY, MOBILE, WAKING, by_hand, scored
from agents_helpers import HARD as TASK
from gymnasium.wrappers import (
    FlattenObservation,
    FrameStackObservation,
    NormalizeObservation,
    RescaleAction,
    TransformObservation,
)
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from jpalb_agents import Entry, evaluate
from jpalb_envs import MOBILE_ID, LocalObservations, MultiDiscreteActions, ScoreActions, ToggleActions, parallel_env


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


def small(algorithm, env, **more):
    off_policy = {"buffer_size": 64, "learning_starts": 64, "seed": 0, "policy_kwargs": {"net_arch": [8]}}
    return algorithm("MlpPolicy", env, **(SMALL_PPO if algorithm is PPO else off_policy), **more)


def advised(model, **names):
    """The Entry that the refusal of `model` spells out."""
    with pytest.raises(ValueError, match="trained under VecNormalize") as refusal:
        run(model)
    return eval(
        re.search(r"Entry\(.*", str(refusal.value))[0],
        globals() | names | {"model": model, "LocalObservations": LocalObservations},
    )


@pytest.mark.parametrize(("algorithm", "wrapper"), [(PPO, lambda env: env), (SAC, ScoreActions), (DQN, ToggleActions)])
def test_a_model_without_its_statistics_is_refused_with_advice_that_works(algorithm, wrapper, tmp_path):
    venv = VecNormalize(DummyVecEnv([lambda: wrapper(MOBILE.make())]))
    model = small(algorithm, venv).learn(32)
    model.save(tmp_path / "model")
    venv.save(tmp_path / "statistics")
    venv.training = False
    expected, with_env = vector_loop(model, venv), algorithm.load(tmp_path / "model", env=wrapper(MOBILE.make()))
    for given in [algorithm.load(tmp_path / "model"), model.policy, *[with_env] * (algorithm is PPO)]:
        assert run(advised(given, path=tmp_path / "statistics")) == expected

    orphan = algorithm.load(tmp_path / "model").policy
    gc.collect()
    for given in [orphan, *[with_env] * (algorithm is not PPO)]:
        with pytest.warns(UserWarning, match="no longer shows if it was trained under VecNormalize"):
            run(given)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wrapper", [lambda env: env, MultiDiscreteActions])
def test_a_plain_model_is_scored_in_every_form(wrapper, tmp_path):
    env = wrapper(MOBILE.make())
    model = small(PPO, env).learn(16)
    model.save(tmp_path / "model")
    expected = by_hand(env, lambda seen, _: model.predict(seen, deterministic=True)[0])
    for given in (model, model.policy, PPO.load(tmp_path / "model"), PPO.load(tmp_path / "model", env=env)):
        assert run(given) == expected


def test_a_loaded_model_with_other_bounds_is_refused_until_it_has_its_wrappers(tmp_path):
    def wrap(env):
        return RescaleAction(ScoreActions(env), np.float32(0), np.float32(1))

    small(SAC, wrap(MOBILE.make())).save(tmp_path / "shares")
    model = SAC.load(tmp_path / "shares")
    with pytest.raises(ValueError, match=r"action_space is Box\(0, 1, \(8,\)\), not Box\(-1, 1"):
        run(model)
    expected = by_hand(MOBILE.make(), lambda seen, _: model.predict(seen, deterministic=True)[0] > 0.5)
    assert run(Entry(model, wrap)) == expected and min(expected)[0] < 8

    small(PPO, NormalizeObservation(MOBILE.make())).save(tmp_path / "normalised")
    with pytest.raises(ValueError, match=r"observation_space is Box\(-inf, inf"):
        run(PPO.load(tmp_path / "normalised"))


def test_sampling_follows_the_policys_distribution_whatever_the_workers():
    model = small(PPO, EASY.make())
    torch.nn.init.zeros_(model.policy.action_net.weight)
    torch.nn.init.constant_(model.policy.action_net.bias, np.log(3))  # each AP is on three times in four
    entries, before = {"likeliest": model, "mine": Entry(model, deterministic=False)}, torch.get_rng_state()
    one, two = (evaluate(entries, [], EASY, drops=60, workers=workers) for workers in (1, 2))
    sets = [row["active"] for row in one.rows if row["method"] == "mine"]
    assert scored(one) == scored(two) and torch.equal(before, torch.get_rng_state())
    assert np.mean([len(each) for each in sets]) == pytest.approx(6, abs=0.5) and len(set(map(tuple, sets))) > 25
    assert {count for count, _ in scored(one, "likeliest")} == {8}


def test_each_row_says_whether_it_samples_and_one_that_cannot_is_refused():
    model = small(SAC, ScoreActions(MOBILE.make()), use_sde=True)
    shown = str(evaluate({"a": model, "b": Entry(model, deterministic=False)}, [], MOBILE, drops=1))
    assert "\na acts deterministically: " in shown and "\nb samples its actions, " in shown
    assert run(Entry(model, deterministic=False)) == run(Entry(model, deterministic=False)) != run(model)
    with pytest.raises(ValueError, match="no distribution"):
        run(Entry(small(DQN, ToggleActions(MOBILE.make())), deterministic=False))
    with pytest.raises(ValueError, match="True or False"):
        Entry(model, deterministic="no")


class OneAp(gymnasium.Env):
    """AP 0 of a PettingZoo environment, with the others on: what a shared model is trained in, without SuperSuit."""

    def __init__(self, env):
        self.env = parallel_env(env)
        self.observation_space, self.action_space = self.env.observation_space("ap_0"), self.env.action_space("ap_0")

    def reset(self, *, seed=None, options=None):
        return tuple(part["ap_0"] for part in self.env.reset(seed, options))

    def step(self, action):
        return tuple(part["ap_0"] for part in self.env.step(dict.fromkeys(self.env.agents, 1) | {"ap_0": action}))


@pytest.mark.parametrize("task", [MOBILE, WAKING], ids=["mobile", "waking"])
def test_a_model_that_the_aps_share_acts_for_each(task, tmp_path):
    venv = VecNormalize(DummyVecEnv([lambda: OneAp(task.make())]))
    model, env, expected = small(PPO, venv).learn(32), parallel_env(task.make()), []
    for drop in range(2):
        seen = env.reset(options={"stream": "test", "drop": drop})[0]
        while env.agents:
            actions = {ap: model.predict(venv.normalize_obs(seen[ap]), deterministic=True)[0] for ap in env.agents}
            seen, *_, infos = env.step(actions)
            info = infos["ap_0"]
            expected.append((info["active_aps"], round(info["total_power_w"] if info["feasible"] else -1, 5)))
    assert any(0 < count < 8 for count, _ in expected)
    assert run(model, task) == run(Entry(model, parallel_env), task) == expected
    model.save(tmp_path / "model")
    with pytest.warns(UserWarning, match="its wrap must normalise"):
        assert run(advised(PPO.load(tmp_path / "model"), vec_normalize=venv), task) == expected


def test_each_listed_seed_samples_as_it_would_alone():
    models = [small(PPO, EASY.make()) for _ in range(2)]
    torch.nn.init.constant_(models[1].policy.action_net.bias, 2.0)
    policies = {"mine": Entry(models, deterministic=False), "alone": Entry(models[1], deterministic=False)}
    results = evaluate(policies, [], EASY, drops=6, workers=1)
    assert results.summary["seeds"][0]["methods"] == ["mine/0", "mine/1"]
    assert "Each of mine/0, mine/1 and alone samples" in str(results)
    assert scored(results, "mine/0") != scored(results, "mine/1") == scored(results, "alone")
