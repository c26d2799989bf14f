from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import torch
from agents_helpers import EASY as TASK
from agents_helpers import MOBILE, QUICK, RELAY, WAKING, played, weights
from helpers import small_problem

from jpalb_agents import TrainSettings, train
from jpalb_agents.agent.graph import ABSENT_LOGIT
from jpalb_agents.agent.network import build_network
from jpalb_agents.training.groups import Groups
from jpalb_agents.training.ppo import Variant, _log_barrier, build_ppo, utility
from jpalb_opt import allocate

pytestmark = pytest.mark.filterwarnings("ignore:training never improved")
FEW = {"width": 16, "stages": 2, "validation_drops": 48, "reference_drops": 0, "validations": 2}


def test_ppo_learns_to_save_power(tmp_path):
    task = replace(TASK, scenario=replace(TASK.scenario, num_aps=16))
    settings = TrainSettings(timesteps=24_000, entropy_weight=0.003, validation_drops=60, reference_drops=0)
    agent = train(tmp_path, task, replace(settings, validations=6), workers=1)
    problems = [small_problem(10**6 + seed, num_aps=16) for seed in range(40)]
    power = np.array([allocate(problem, agent.propose(problem), "dual").total_power_w for problem in problems])
    assert np.median(power) < 0.5 * 16 * 1.655


SPARE = replace(TASK.scenario, num_users=2, area_m=100, sensing=False)


@pytest.mark.parametrize(
    ("task", "changes"),
    [
        (TASK, {"policy": "mlp", "timesteps": 6000}),
        (TASK, {"mix": True}),
        (TASK, {"group_size": 1, "groups": 64, "batch_drops": 64, "timesteps": 8000}),
        (MOBILE, {"discount": 0.5, "rollout_steps": 4, "timesteps": 8000}),
    ],
    ids=["mlp", "mix", "no groups", "mobile"],
)
def test_each_kind_of_run_learns_to_put_aps_to_sleep(tmp_path, task, changes):
    task = replace(task, scenario=SPARE, options={"solver": "dual", "episode_steps": 6})
    settings = replace(QUICK, timesteps=4000, learning_rate=5e-3, entropy_weight=0.003, validation_drops=30)
    served, powered = played(task, train(tmp_path, task, replace(settings, **changes), workers=1).act)
    assert served > 0.9 and powered < 5


def test_cvxpy_teaches_what_the_dual_solver_does(tmp_path):
    for solver in ("cvxpy", "dual"):
        train(tmp_path / solver, replace(TASK, options={"solver": solver}), replace(QUICK, timesteps=128), workers=1)
    first = torch.nn.utils.parameters_to_vector(build_network(QUICK, TASK).parameters())
    moved = [weights(tmp_path / solver) - first for solver in ("cvxpy", "dual")]
    assert torch.cosine_similarity(*moved, dim=0) > 0.99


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


def test_the_waking_trainer_learns_to_wake_an_ap_before_it_is_needed(tmp_path):
    settings = TrainSettings.for_task(RELAY, timesteps=20_000, learning_rate=5e-3, **FEW)
    served, powered = played(RELAY, train(tmp_path, RELAY, settings, workers=1).act)
    assert not settings.futures and served == 1 and powered < 2.3


@pytest.mark.parametrize(("delay", "changes"), [(0, {}), (1, {}), (2, {}), (1, {"policy": "mlp"}), (1, {"mix": True})])
def test_with_futures_it_learns_to_put_aps_to_sleep(tmp_path, delay, changes):
    task = replace(WAKING, scenario=SPARE, options={**WAKING.options, "wake_delay_steps": delay, "episode_steps": 12})
    small = {"timesteps": 6000, "groups": 8, "group_size": 8, "futures": 8, "learning_rate": 5e-3}
    settings = TrainSettings.for_task(task, **FEW, **small, **changes)
    served, powered = played(task, train(tmp_path, task, settings, workers=1).act)
    assert TrainSettings.for_task(task).futures == 64 and served > 0.9 and powered < 5
