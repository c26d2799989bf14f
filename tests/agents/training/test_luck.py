from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import WAKING

from jpalb_agents.training.luck import failures, luck
from jpalb_opt import Scenario, allocate
from jpalb_opt.model.futures import draw_futures


@pytest.fixture
def env():
    task = replace(WAKING, scenario=Scenario(num_aps=16, num_users=4, area_m=300))
    env = task.make(stay_steps=3, load_profile=0.8, outage_price_w=1.0)
    env.reset(seed=1)
    return env


def test_a_reported_failure_is_real_and_few_are_missed(env):
    rng = np.random.default_rng(0)
    futures, sets = draw_futures(env.drops, env.scenario, rng, env.problem, 32), rng.random((12, 16)) < 0.4
    sets[:4] |= sets[4:8]
    true = np.array(
        [[not allocate(futures.problem(n, rng), each, "dual").feasible for n in range(32)] for each in sets]
    )
    found = failures(futures, sets, rng)
    assert not np.any(found > true) and 20 < 0.85 * true.sum() < found.sum() < true.size


def test_the_charge_and_the_refund_cancel_on_average(env):
    rng, before = np.random.default_rng(0), env.problem
    sets = rng.random((6, 16)) < 0.4
    pairs = [luck(env, 8, rng, before, env.draw(env.drops, rng, before), sets) for _ in range(300)]
    expected, real = np.mean(pairs, axis=0)
    assert expected == pytest.approx(real, abs=0.09) and np.any((expected > 0.1) & (expected < 0.9))
