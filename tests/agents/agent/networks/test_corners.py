import gymnasium
import numpy as np
import pytest
from envs_helpers import town

from jpalb_agents import GraphActorCritic, Task, TrainSettings, load_agent, train
from jpalb_agents.agent.networks.features import corners
from jpalb_envs import CITY_ID, WAKING_ID, make_batch
from jpalb_opt import Scenario

pytestmark = pytest.mark.filterwarnings("ignore:(agent .* meets new physics|training never improved)")


def chances(newcomers, gate):
    """The newcomers' features as chances, beside one user whom AP 0 serves."""
    aps, single = len(gate), np.float32
    gains = np.zeros((1, 3, 1, aps), single)
    gains[..., 0] = 1e4
    ones = np.ones((1, aps), single)
    ahead = np.zeros((1, 16, aps), single), ones, ones, np.array([[0.31, 1.29]], single)
    streets = np.array([newcomers], single), gains[:, :1].repeat(10, axis=1), np.full((1, 1), 0.5, single)
    features = corners.corners((gains, ones, np.ones((1, 1), single)), ahead, streets, np.array([gate], single))
    return (np.exp(2 * features[0, :, -4:]) - 0.2) / (4 * aps)


def test_an_ap_is_worth_the_share_of_newcomers_whom_it_alone_reaches():
    spots = 1e4 * np.array([[0, 1, 0, 0]] * 2 + [[0, 1, 1, 0]] * 5 + [[0, 0, 0, 1]] * 3)
    found = chances(spots, [1, 1, 1, 0])
    for feature in (corners.ALONE, corners.YIELDING, corners.CROWDED):
        assert found[:, feature] == pytest.approx(0.5 * np.array([0, 0.2, 0, 0.3]), abs=2e-3)
    assert found[:, corners.CHANCE] == pytest.approx(0.5 * 0.3, abs=2e-3)


def test_an_ap_that_is_busy_has_no_room_for_a_newcomer():
    busy, free = (chances([1e4 * np.eye(2)[ap]], [1, 1])[0, corners.CHANCE] for ap in (0, 1))
    assert busy > 0.49 and free < 0.01


@pytest.mark.parametrize("name", ["city", "waking"])
def test_every_way_to_ask_an_agent_agrees_in_a_city(name):
    env, agent = gymnasium.make(CITY_ID, site=town(), sensing=False, num_users=3).unwrapped, load_agent(name)
    module, seen = GraphActorCritic(env.observation_space, env.action_space, init=name), env.reset(seed=1)[0]
    for _ in range(20):
        action = agent.act(seen, env.scenario)
        assert np.array_equal(action, agent.propose(env.problem, env.awake, env.wake_cost_w))
        assert name == "waking" or np.array_equal(action, module(seen)[0].detach().numpy() > 0)
        seen = env.step(action)[0]


def test_the_city_agent_also_decides_off_the_streets():
    env = gymnasium.make(WAKING_ID, solver="dual").unwrapped
    env.reset(seed=0)
    assert load_agent("city").decide(env.problem, env.awake, env.wake_cost_w).feasible


def test_the_city_agent_is_charged_far_less_than_the_waking_one_in_the_city_that_it_never_saw():
    charged_w = {}
    for name in ("city", "waking"):
        envs, agent = make_batch(CITY_ID, 32, city="etoile", start_within_steps=96), load_agent(name)
        seen, rewards = envs.reset(seed=0)[0], []
        for _ in range(40):
            seen, reward, *_ = envs.step(agent.network.logits(seen, 8, 32) > 0)
            rewards.append(reward)
        charged_w[name] = -np.mean(rewards)
    assert charged_w["city"] < 0.9 * charged_w["waking"]


def test_made_up_cities_train_beside_the_users_map(tmp_path):
    task = Task(env=CITY_ID, site=town(), scenario=Scenario(num_aps=6, sensing=False))
    few = {"timesteps": 48, "groups": 3, "group_size": 4, "validation_drops": 8, "reference_drops": 0, "validations": 1}
    train(tmp_path, task, TrainSettings.for_task(task, made_up_share=0.67, **few), init="waking", workers=1)
    assert load_agent(tmp_path, "latest").network.outlook.corners[0].weight.any()
    with pytest.raises(ValueError, match="made_up_share needs the city"):
        train(tmp_path / "other", Task(), TrainSettings(made_up_share=0.5))
