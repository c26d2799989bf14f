import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest
import torch
from agents_helpers import EASY as TASK
from agents_helpers import QUICK, WAKING, weights

from jpalb_agents import train
from jpalb_agents.training.groups import Groups
from jpalb_envs.observation import encode
from jpalb_opt import draw_problem

pytestmark = pytest.mark.filterwarnings("ignore:training never improved")


@pytest.mark.parametrize(
    ("task", "changes"),
    [(replace(TASK, options={}), {}), (WAKING, {"futures": 8, "cost_exponent": 1, "discount": 0.9})],
    ids=["cvxpy", "futures"],
)
def test_the_result_does_not_depend_on_the_number_of_workers(tmp_path, task, changes):
    for workers in (1, 2):
        train(tmp_path / str(workers), task, replace(QUICK, timesteps=128, **changes), workers=workers)
    assert torch.allclose(weights(tmp_path / "1"), weights(tmp_path / "2"), atol=1e-4)


def test_members_share_their_drops_and_groups_seeds_and_resumes_share_none():
    seen = []
    for seed, start in ((0, 1), (0, 2), (1, 1), (1, 2)):
        groups = Groups(TASK, replace(QUICK, seed=seed, groups=2, group_size=3))
        groups.start = start
        seen += [groups.reset(), *(groups.step(np.eye(6, 8))[0] for _ in range(9))]
    seen = np.reshape(seen, (-1, 3, groups.observation_space.shape[0]))
    assert np.all(seen == seen[:, :1]) and len(np.unique(seen[:, 0], axis=0)) == len(seen)


@pytest.mark.parametrize("task", [TASK, WAKING], ids=["static", "waking"])
def test_a_mix_shows_each_group_its_own_network_with_room_to_spare(task):
    groups, sizes = Groups(task, replace(QUICK, mix=True, group_size=2, discount=0.5)), set()
    groups.reset()
    for _ in range(10):
        seen = groups.step(np.random.default_rng(0).random((16, 12)) < 0.7)[0]
        for row, env in zip(seen, groups.get_attr("unwrapped"), strict=True):
            waiting = env.waiting if task is WAKING else None
            assert row == pytest.approx(encode(env.problem, env.awake, env.wake_cost_w, 4, 12, waiting), abs=1e-6)
            sizes.add(env.scenario.num_aps)
    assert len(sizes) > 3


def test_groups_take_turns_at_a_source_that_works_through_its_own_data():
    class Reader:
        def __init__(self):
            self.lock, self.read = threading.Lock(), itertools.count()

        def __call__(self, scenario, rng, previous):
            return draw_problem(scenario, next(self.read))

    seen = Groups(replace(TASK, options={**TASK.options, "drops": Reader()}), QUICK).reset()
    assert len(np.unique(seen, axis=0)) == QUICK.groups
