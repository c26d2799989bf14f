from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import WAKING

from jpalb_agents.training.luck import failures, luck
from jpalb_opt import Scenario, allocate
from jpalb_opt.model.drops.futures import draw_futures


@pytest.fixture
def env():
    task = replace(WAKING, scenario=Scenario(num_aps=16, num_users=4, area_m=450))
    env = task.make(stay_steps=3, load_profile=0.8, outage_price_w=1.0)
    env.reset(seed=1)
    return env


def test_a_reported_failure_is_real_and_few_are_missed(env):
    rng = np.random.default_rng(0)
    futures, sets = draw_futures(env.drops, env.scenario, rng, env.problem, 32), rng.random((12, 16)) < 0.17
    sets[:4] |= sets[4:8]
    true = np.array(
        [[not allocate(futures.problem(n, rng), each, "dual").feasible for n in range(32)] for each in sets]
    )
    found = failures(futures, sets, rng)
    few = found.sum(axis=1) < 5
    assert few.any() and not np.any(found[:, -1] > true[:, -1])
    assert 20 < true.sum() < true.size and found.sum() == pytest.approx(true.sum(), rel=0.15)


def test_the_charge_and_the_refund_cancel_on_average(env):
    rng, before = np.random.default_rng(0), env.problem
    sets = rng.random((6, 16)) < 0.4
    pairs = [luck(env, 8, rng, before, env.draw(env.drops, rng, before), sets) for _ in range(300)]
    net = np.diff(pairs, axis=1)[:, 0]
    assert np.abs(net.mean(axis=0)).max() < 0.09 and net.std(axis=0).max() > 0.25
