from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import QUICK, WAKING

from jpalb_agents import load_agent, train
from jpalb_agents.training.futures.rewards import bad_luck_w
from jpalb_agents.training.groups import Groups

SENSOR = {"gain_error_db": 3, "gain_delay_steps": 1, "hide_sleepers": True}
MEASURED = replace(WAKING, options=WAKING.options | SENSOR)


def test_regrouped_members_have_measured_the_same():
    groups = Groups(MEASURED, replace(QUICK, groups=2, group_size=2))
    groups.reset()
    for _ in range(3):
        seen = groups.step(np.array([[1] * 8, [1, 0] * 4] * 2))[0]
    assert not np.array_equal(seen[0], seen[1])
    groups.regroup()
    seen = groups.step(np.ones((4, 8)))[0]
    assert np.array_equal(seen[::2], seen[1::2])


def test_luck_is_that_of_the_true_gains():
    luck_w = []
    for task in (WAKING, MEASURED):
        env = task.make(track="open", area_m=500)
        env.reset(seed=0)
        for _ in range(5):
            env.step([1, 0] * 4)
            luck_w.append(bad_luck_w(64, env, np.random.default_rng(0)))
    assert luck_w[:5] == luck_w[5:] and any(luck_w)


@pytest.mark.filterwarnings("ignore:training never improved")
def test_a_run_with_futures_keeps_its_sensor_and_reads_the_default_observation(tmp_path):
    train(tmp_path, MEASURED, replace(QUICK, timesteps=128, futures=8, cost_exponent=1, discount=0.9), workers=1)
    agent = load_agent(tmp_path)
    assert vars(agent.task.make().sensor) == SENSOR and agent.origin.sight.own_size is None
