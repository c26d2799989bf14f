import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from jpalb_agents import BatchVecEnv, GenericNetwork, GenericPolicy, Task, TrainSettings, evaluate, load_agent, train
from jpalb_agents.cli.train import main as train_command
from jpalb_envs import CITY_ID, STATIC_ID, WAKING_ID, Layout, Part, make_batch, observation
from jpalb_opt import Scenario, draw_problem

SMALL = {"num_aps": 6, "num_users": 2, "area_m": 150, "solver": "dual"}
ODD = Layout(
    (
        Part("gain", ("ap", "hour", "user"), (5, 3, 2)),
        Part("apart", ("ap", "ap"), (5, 5)),
        Part("weather", ("day",), (7,)),
        Part("price", (), ()),
    )
)


def awake_network(layout):
    torch.manual_seed(0)
    network = GenericNetwork(layout, width=8, stages=2, gates=2)
    torch.nn.init.normal_(network.actor.weight)
    return network


def random_parts(layout):
    return layout.split(torch.rand(4, layout.size, generator=torch.Generator().manual_seed(1)) / 2 - 0.25)


@pytest.mark.parametrize("layout", [observation.layout(3, 5, level) for level in observation.LEVELS] + [ODD])
def test_renumbering_any_axis_only_renumbers_the_logits(layout):
    network, parts = awake_network(layout), random_parts(layout)
    orders = {axis: torch.randperm(layout.count(axis)) for part in layout.parts for axis in part.axes}
    shuffled = dict(parts)
    for part in layout.parts:
        for place, axis in enumerate(part.axes, 1):
            shuffled[part.name] = shuffled[part.name].index_select(place, orders[axis])
    (logits, values), (new_logits, new_values) = network(parts), network(shuffled)
    assert torch.allclose(logits[:, orders["ap"]], new_logits, atol=1e-5) and logits.std(dim=1).min() > 1e-4
    assert torch.allclose(values, new_values, atol=1e-5)


@pytest.mark.parametrize("layout", [observation.layout(3, 5, observation.STREETS), ODD])
def test_every_part_reaches_the_logits(layout):
    parts = {name: part.clone().requires_grad_() for name, part in random_parts(layout).items()}
    awake_network(layout)(parts)[0].square().sum().backward()
    assert all(part.grad.abs().sum() > 0 for part in parts.values())


def test_the_same_weights_fit_any_size():
    small, large = (observation.layout(*size, observation.OUTLOOK) for size in ((1, 1), (11, 40)))
    network = awake_network(small)
    assert network(random_parts(large))[0].shape == (4, 40) and network(random_parts(small))[0].shape == (4, 1)
    GenericNetwork(large, width=8, stages=2, gates=2).load_state_dict(network.state_dict())


@pytest.mark.parametrize("id", [STATIC_ID, WAKING_ID, CITY_ID])
def test_stock_ppo_gives_the_same_on_the_box_and_the_dict_and_loads_again(id, tmp_path):
    logits = []
    for changes in ({}, {"observation": "dict"}):
        env = gymnasium.make(id, **({} if id == CITY_ID else SMALL), **changes)
        model = PPO(GenericPolicy, env, n_steps=8, batch_size=8, n_epochs=1, seed=0, policy_kwargs={"width": 8})
        model.learn(8).save(tmp_path / "model")
        model.policy.save(tmp_path / "policy")
        for policy in (model.policy, PPO.load(tmp_path / "model").policy, GenericPolicy.load(tmp_path / "policy")):
            logits.append(policy.heads(policy.obs_to_tensor(env.reset(seed=5)[0])[0])[0])
    assert all(torch.allclose(each, logits[0], atol=1e-5) for each in logits) and logits[0].std() > 0


class Matching(gymnasium.Env):
    """No radio: an AP should be on if any of three things that it is linked to has a high entry."""

    observation_space = Layout((Part("near", ("thing", "ap"), (3, 4)),)).space()
    action_space = spaces.MultiBinary(4)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.near = self.np_random.random((3, 4)) < 0.2
        return (self.near.ravel() - 0.5).astype(np.float32), {}

    def step(self, action):
        reward = float(np.mean(action == self.near.any(axis=0)))
        return self.reset()[0], reward, True, False, {}


def test_stock_ppo_learns_a_task_that_is_none_of_ours():
    envs = make_vec_env(Matching, 32)
    model = PPO(GenericPolicy, envs, n_steps=2, batch_size=64, n_epochs=2, learning_rate=3e-3, seed=0).learn(2500)
    assert envs.step(model.predict(envs.reset(), deterministic=True)[0])[1].mean() > 0.95


def test_on_a_batch_it_gives_a_row_without_hand_made_features():
    envs = VecNormalize(BatchVecEnv(make_batch(STATIC_ID, 4, **SMALL)), norm_obs=False)
    model = PPO(GenericPolicy, envs, n_steps=2, batch_size=8, n_epochs=1).learn(8)
    task = Task(scenario=Scenario(num_aps=6, num_users=2, area_m=150), options={"solver": "dual"})
    assert evaluate({"mine": model}, [], task, drops=2, workers=1).summary["hand_made_features"]["mine"] is False


def test_what_it_cannot_read_is_refused():
    env = gymnasium.make(STATIC_ID, **SMALL)
    bare = gymnasium.wrappers.TransformObservation(env, lambda seen: seen[:7], spaces.Box(-1, 1, (7,)))
    with pytest.raises(ValueError, match="declares none"):
        PPO(GenericPolicy, bare)
    with pytest.raises(ValueError, match="action has 6 APs"):
        PPO(GenericPolicy, gymnasium.wrappers.TransformObservation(env, lambda seen: seen, ODD.space()))
    with pytest.raises(ValueError, match="no use for net_arch"):
        PPO(GenericPolicy, env, policy_kwargs={"net_arch": [8]})
    with pytest.raises(ValueError, match='axis "ap"'):
        GenericNetwork(Layout(ODD.parts[2:]))
    with pytest.raises(ValueError, match="mix needs the graph policy"):
        TrainSettings(policy="generic", mix=True)


@pytest.mark.filterwarnings("ignore")
def test_the_command_trains_an_agent_that_changes_size(tmp_path):
    flags = "--policy generic --num-aps 6 --num-users 2 --area-m 150 --solver dual --timesteps 512 --workers 1"
    train_command([*flags.split(), "--validation-drops", "8", "--reference-drops", "0", "--out", str(tmp_path)])
    agent = load_agent(tmp_path, "latest")
    assert agent.settings.stages == 3 and agent.decide(draw_problem(Scenario(), seed=0)).feasible
    with pytest.raises(ValueError, match="reads observations of 61 numbers"):
        agent.act(np.zeros(60))


class Strongest:
    def layout(self, scenario):
        return Layout((Part("best", ("ap",), (scenario.num_aps,)), Part("users", (), ())))

    def space(self, scenario):
        return self.layout(scenario).space()

    def __call__(self, scenario, problem, awake, wake_cost_w):
        return np.append(np.tanh(problem.signal.max(axis=0) / 100), len(problem.signal) / 8).astype(np.float32)


@pytest.mark.filterwarnings("ignore")
def test_a_run_on_parts_of_ones_own_opens_without_their_code(tmp_path):
    task = Task(scenario=Scenario(num_aps=6, num_users=2, area_m=150), options={"solver": "dual"})
    task = Task(scenario=task.scenario, options=task.options | {"observation": Strongest()})
    settings = TrainSettings.for_task(task, policy="generic", timesteps=512, validation_drops=8, reference_drops=0)
    trained = train(tmp_path, task, settings, workers=1)
    seen, _ = task.wrapped().reset(seed=0)
    loaded = load_agent(tmp_path)
    assert np.array_equal(loaded.logits([seen]), trained.logits([seen]))
    assert loaded.origin.sight.layout == Strongest().layout(task.scenario)
    assert loaded.act(np.zeros(10), Scenario(num_aps=9)).shape == (9,)
