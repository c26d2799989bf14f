import gymnasium
import numpy as np
import pytest
from envs_helpers import every_id, make, trajectory
from gymnasium.envs.registration import EnvSpec
from helpers import SMALL
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv

from jpalb_envs import MOBILE_ID, STATIC_ID, WAKING_ID, NumericInfo
from jpalb_opt import Scenario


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


@every_id
def test_reset_and_step_give_the_same_keys_and_types_and_the_cost_is_the_outage(name):
    (_, first), *steps = trajectory(make(name), 0)
    for *_, info in steps:
        assert {key: type(value) for key, value in info.items()} == {key: type(value) for key, value in first.items()}
        assert info["cost"] == 1 - info["feasible"]


def test_a_spec_with_a_scenario_goes_through_json():
    scenario = Scenario(**SMALL, min_rate=(1, 2, 0.5))
    env = gymnasium.make(f"jpalb_envs:{WAKING_ID}", scenario=scenario)
    env.reset(seed=0)
    assert gymnasium.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.scenario == scenario


@pytest.mark.parametrize("name", [STATIC_ID, WAKING_ID])
def test_torchrl_makes_and_rolls_out_single_and_vector_environments(name):
    from torchrl.envs import GymEnv, GymWrapper

    arguments = SMALL | {"solver": "dual", "episode_steps": 3}
    steps = GymEnv(f"jpalb_envs:{name}", **arguments).rollout(5)
    assert steps["action"].shape == (3, 8) and (steps["next", "reward"] < 0).all()
    same_step = {"autoreset_mode": gymnasium.vector.AutoresetMode.SAME_STEP}
    envs = gymnasium.make_vec(name, 2, vector_kwargs=same_step, wrappers=[NumericInfo], **arguments)
    steps = GymWrapper(envs).rollout(5, break_when_any_done=False)
    assert steps["action"].shape == (2, 5, 8) and (steps["next", "reward"] < 0).all()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_minari_records_infos_and_recovers_the_environment(tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gymnasium.make(f"jpalb_envs:{WAKING_ID}", scenario=Scenario(**SMALL), solver="dual", episode_steps=12)
    collector = minari.DataCollector(env, record_infos=True)
    _, *steps = trajectory(collector, 0)
    collector.create_dataset("jpalb/random-v0")
    dataset = minari.load_dataset("jpalb/random-v0")
    assert dataset[0].infos["cost"][1:].tolist() == [info["cost"] for *_, info in steps]
    assert trajectory(dataset.recover_environment(), 0)[-1][1] == steps[-1][1]
