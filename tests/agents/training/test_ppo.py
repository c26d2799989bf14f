from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import torch
from agents_helpers import EASY as TASK
from agents_helpers import MOBILE, QUICK, WAKING
from helpers import small_problem

from jpalb_agents import TrainSettings, train
from jpalb_agents.agent.graph import ABSENT_LOGIT
from jpalb_agents.agent.network import build_network
from jpalb_agents.training.groups import Groups
from jpalb_agents.training.ppo import Variant, _log_barrier, build_ppo, utility
from jpalb_envs import MOBILE_ID
from jpalb_opt import allocate

pytestmark = pytest.mark.filterwarnings("ignore:training never improved")


def test_ppo_learns_to_save_power(tmp_path):
    task = replace(TASK, scenario=replace(TASK.scenario, num_aps=16))
    settings = TrainSettings(timesteps=24_000, entropy_weight=0.003, validation_drops=60, reference_drops=0)
    agent = train(tmp_path, task, replace(settings, validations=6), workers=1)
    problems = [small_problem(10**6 + seed, num_aps=16) for seed in range(40)]
    power = np.array([allocate(problem, agent.propose(problem), "dual").total_power_w for problem in problems])
    assert np.median(power) < 0.5 * 16 * 1.655


@pytest.mark.parametrize(
    ("task", "changes"),
    [
        (replace(TASK, options={}), {"timesteps": 64}),
        (TASK, {"policy": "mlp"}),
        (TASK, {"mix": True}),
        (TASK, {"group_size": 1, "timesteps": 64}),
        (replace(TASK, env=MOBILE_ID), {"discount": 0.5, "rollout_steps": 4}),
    ],
    ids=["cvxpy", "mlp", "mix", "no groups", "mobile"],
)
def test_each_kind_of_run_gives_an_agent_that_decides(tmp_path, task, changes):
    assert train(tmp_path, task, replace(QUICK, **changes), workers=1).decide(small_problem()).feasible


def test_the_barrier_pulls_a_sure_logit_back_and_leaves_padding_alone():
    logits = torch.tensor([[12.0, -25.0, 0.0, ABSENT_LOGIT]], requires_grad=True)
    _log_barrier(logits).sum().backward()
    assert logits.grad[0].tolist() == pytest.approx([-1 / 3, 1 / 3, 0, 0], abs=1e-4)


def test_the_end_of_an_episode_is_bootstrapped():
    settings = replace(QUICK, groups=2, group_size=1, rollout_steps=6, discount=0.5, learning_rate=1e-8)
    network = build_network(settings, MOBILE)
    torch.nn.init.zeros_(network.value[2].weight)
    torch.nn.init.constant_(network.value[2].bias, 100.0)
    with closing(Groups(MOBILE, settings)) as envs:
        model = build_ppo(envs, network, settings, Variant(), fresh=False).learn(1)
        paid = utility(np.array(envs.figures)[..., 0], envs.typical_w, 0)
    assert model.rollout_buffer.rewards - paid == pytest.approx(np.outer([0, 0, 0, 0, 0, 50], [1, 1]), abs=1e-3)


@pytest.mark.parametrize(("delay", "changes"), [(0, {}), (2, {}), (1, {"policy": "mlp"}), (1, {"mix": True})])
def test_the_waking_task_trains_with_settings_that_suit_it(tmp_path, delay, changes):
    task = replace(WAKING, options={**WAKING.options, "wake_delay_steps": delay})
    small = {"timesteps": 128, "groups": 2, "width": 8, "stages": 2, "validation_drops": 8, "reference_drops": 0}
    settings = TrainSettings.for_task(task, **small, **changes)
    agent, env = train(tmp_path, task, settings, workers=1), task.make()
    env.reset(seed=0)
    action = agent.decide(env.problem, env.awake, env.wake_cost_w, waiting=env.waiting).active
    assert settings.discount > 0 and settings.futures > 0 and env.step(action)[4]["feasible"]
