from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import QUICK, WAKING
from release.surface import radio_map
from scipy import stats

from jpalb_agents import Task, TrainSettings, train
from jpalb_agents.training.futures.outages import charges, failures
from jpalb_agents.training.futures.rewards import Futures, next_steps
from jpalb_agents.training.groups import Groups
from jpalb_agents.training.schedules import Schedules
from jpalb_opt import Scenario, Site, allocate
from jpalb_opt.foundation.stacks import across
from jpalb_opt.model.drops.mobility import with_present
from jpalb_opt.model.fading.coefficients import build_problem
from jpalb_opt.model.problems import Problems

pytestmark = pytest.mark.filterwarnings("ignore:training never improved")


def started(**changes):
    task = replace(WAKING, scenario=Scenario(**{"num_aps": 16, "num_users": 4, "area_m": 450} | changes))
    env = task.make(stay_steps=3, load_profile=0.5, outage_price_w=1.0, track="open")
    env.reset(seed=1)
    return env


@pytest.mark.parametrize("propagation", [Scenario.propagation, "umi"])
def test_steps_drawn_together_are_distributed_as_those_drawn_one_by_one(propagation):
    env, rng = started(num_aps=4, num_users=3, propagation=propagation), np.random.default_rng(0)
    _, together, present, _ = next_steps(env, env.problem.network, None, 2000, rng)
    single = [env.draw(env.drops, rng, env.problem).network for _ in range(1000)]
    assert present.mean(axis=0) == pytest.approx(np.mean([step.present for step in single], axis=0), abs=0.05)
    assert present.any(axis=1).all()
    assert stats.ks_2samp(together.gain[present][:, 0], np.vstack([s.gain for s in single])[:, 0]).pvalue > 1e-3
    assert stats.ks_2samp(together.echo_gain[:, 0, 0], [step.echo_gain[0, 0] for step in single]).pvalue > 1e-3


def test_a_reported_failure_is_real_and_few_are_missed():
    env, rng = started(), np.random.default_rng(0)
    scenario, network, present, _ = next_steps(env, env.problem.network, None, 31, rng)
    sets = rng.random((12, 16)) < 0.17
    sets[:4] |= sets[4:8]
    true = []
    for n, here in enumerate(present):
        step = across(lambda part, n=n: part[n], network)
        problem = build_problem(with_present(scenario, here), replace(step, gain=step.gain[here]), rng)
        true.append([not allocate(problem, each, "dual").feasible for each in sets])
    true, found = np.transpose(true), failures(Problems(scenario, network, present), sets)
    assert (found.sum(axis=1) < 5).any() and not np.any(found[:, -1] > true[:, -1])
    assert 20 < true.sum() < true.size and found.sum() == pytest.approx(true.sum(), rel=0.15)


@pytest.mark.parametrize("slope", [0.0, 2.0])
def test_the_charge_and_the_refund_cancel_on_average(slope):
    env, rng = started(sensing_sinr_db=4), np.random.default_rng(0)
    sets, before = rng.random((8, 16)) < 0.35, env.problem
    steps = [next_steps(env, before.network, env.draw(env.drops, rng, before).network, 8, rng) for _ in range(300)]
    pairs = np.array([charges(each, sets, slope) for each in steps])
    net = pairs[..., 1] - pairs[..., 0]
    assert np.all(np.abs(net.mean(axis=0)) <= 3.5 * stats.sem(net) + 1e-6) and net.std(axis=0).max() > 0.25
    assert (np.abs(pairs[0] - charges(steps[0], sets)).max() > 0.1) == (slope > 0)


def test_a_rollout_ends_with_every_member_in_the_state_of_its_groups_first():
    settings = replace(QUICK, groups=2, group_size=3, futures=4, cost_exponent=1, discount=0.9, rollout_steps=2)
    groups, actions = Groups(WAKING, settings), np.random.default_rng(0).random((2, 6, 8)) < 0.6
    envs = Futures(groups, Schedules(settings, fresh=True))
    envs.reset()
    assert np.ptp(np.reshape(groups.get_attr("steps"), (2, 3)), axis=1).max() == 0
    groups.set_ages([0, 0])
    assert not envs.step(actions[0])[2].any() and np.array_equal(groups.get_attr("on_steps"), actions[0])
    seen, _, done, infos = envs.step(actions[1])
    assert done.all() and np.array_equal(groups.get_attr("on_steps"), actions[1, [0, 0, 0, 3, 3, 3]])
    assert np.allclose(seen, [env.observe() for env in groups.get_attr("unwrapped")])
    assert not np.array_equal(infos[1]["terminal_observation"], seen[1])


def test_an_episode_lasts_longer_where_it_costs_more():
    settings = replace(QUICK, groups=16, group_size=2, futures=2, cost_exponent=1, discount=0.9)
    groups = Groups(replace(WAKING, options={"solver": "dual"}), settings)
    groups.typical_w = 2 * WAKING.scenario.idle_power_w(8)  # more than all-on, and far less than an outage
    envs, actions = Futures(groups, Schedules(settings, fresh=True)), np.repeat([[1] * 8, [0] * 8], 16, axis=0)
    envs.reset()
    groups.set_ages([1] * 16)
    for _ in range(12):
        envs.step(actions)
    ages = np.reshape(groups.get_attr("steps"), (2, 8, 2)) - 1
    assert np.ptp(ages, axis=2).max() == 0 and np.median(ages[0]) == 12 and 0 < ages[1].mean() < 4


def test_futures_can_be_drawn_on_a_small_radio_map(tmp_path):
    whole = radio_map()["site"]
    site = Site(aps_m=whole.aps_m, spots_m=whole.spots_m[:150], spot_gain=whole.spot_gain[:150])
    task = Task(env=WAKING.env, scenario=Scenario(num_aps=6, sensing=False), site=site, options=WAKING.options)
    small = {"timesteps": 128, "groups": 2, "width": 8, "stages": 2, "validation_drops": 8, "reference_drops": 0}
    task = replace(task, scenario=replace(task.scenario, min_rate=0.2))
    assert train(tmp_path, task, TrainSettings.for_task(task, **small), workers=1).settings.futures == 64
