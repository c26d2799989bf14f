import itertools
from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import WAKING
from helpers import never_certify
from release.surface import radio_map

from jpalb_agents import Task, evaluate
from jpalb_agents.evaluation.baselines.schedule import Schedule
from jpalb_agents.evaluation.playing.player import play
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_envs import MOBILE_ID, make_batch
from jpalb_opt import Scenario, Site

SCENARIO = Scenario(num_aps=7, num_users=5, area_m=150, sensing=False)
DAY = {"episode_steps": 16, "day_steps": 16, "load_profile": (0.2,) * 4 + (1.0,) * 4, "layout_seed": 2}


def outcomes(env, drop=0, **knobs):
    schedule = Schedule("schedule", EvaluationSettings(**{"schedule_parts": 2, "schedule_samples": 64} | knobs))
    return [step.outcome for step in play(env, schedule.choose, "validation", drop)]


def powered(played):
    return np.array([each.allocation.active | (False if each.waking is None else each.waking) for each in played])


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_it_has_a_set_for_each_part_of_the_day_and_wakes_it_in_time(delay):
    env = replace(WAKING, scenario=SCENARIO).make(wake_delay_steps=delay, stay_steps=None, **DAY)
    played = outcomes(env)
    night, day = played[2].allocation.active, played[10].allocation.active
    assert night.sum() < day.sum() and np.array_equal(played[8].allocation.active, day)
    assert np.array_equal(powered(played)[: 8 - delay], [night] * (8 - delay))
    assert np.array_equal(powered(played)[8 - delay : 8], np.reshape([night | day] * delay, (delay, 7)))


def test_it_knows_the_layout_and_not_the_users():
    env = replace(WAKING, scenario=SCENARIO).make(**DAY)
    other = replace(WAKING, scenario=SCENARIO).make(**DAY | {"layout_seed": 3})
    assert np.array_equal(powered(outcomes(env, 0)), powered(outcomes(env, 1)))
    assert not np.array_equal(powered(outcomes(env, 0)), powered(outcomes(other, 0)))


def test_its_one_set_is_within_an_ap_of_the_best_of_all_sets_on_new_days():
    scenario, options = replace(SCENARIO, num_users=3), DAY | {"wake_energy_j": 0}
    env = replace(WAKING, scenario=scenario).make(**options)
    chosen = powered(outcomes(env, schedule_parts=1, schedule_samples=256, schedule_price_w=env.ceiling_w))[0]
    sets, days = np.array(list(itertools.product([False, True], repeat=7))), 24
    envs = make_batch(WAKING.env, len(sets) * days, scenario=scenario, **options | {"episode_steps": 17})
    envs.reset(seed=list(range(days)) * len(sets))
    steps = [envs.step(sets.repeat(days, axis=0))[4]["total_power_w"] for _ in range(16)]
    charged_w = np.minimum(steps, env.ceiling_w).mean(axis=0).reshape(-1, days).mean(axis=1)
    assert charged_w[(sets == chosen).all(axis=1)] < min(charged_w.min() + scenario.awake_power_w, 0.8 * charged_w[-1])


def test_a_solve_that_is_not_certified_is_no_outage_to_it(monkeypatch):
    env = replace(WAKING, scenario=replace(SCENARIO, num_aps=4, num_users=2)).make(**DAY | {"episode_steps": 4})
    certified = powered(outcomes(env, schedule_parts=1, schedule_samples=2))
    never_certify(monkeypatch)
    assert np.array_equal(powered(outcomes(env, schedule_parts=1, schedule_samples=2)), certified)
    assert 0 < certified[0].sum() < 4


@pytest.mark.parametrize("change", ["radio map", "rzf", "mobile", "own APs"])
def test_it_runs_wherever_users_move(change):
    sparse = replace(SCENARIO, num_users=2)
    task = {
        "radio map": replace(WAKING, scenario=replace(sparse, num_aps=6, min_rate=0.5), site=radio_map()["site"]),
        "rzf": replace(WAKING, scenario=replace(sparse, precoder="rzf", fading_samples=16)),
        "mobile": Task(env=MOBILE_ID, scenario=sparse, options=WAKING.options),
        "own APs": replace(WAKING, scenario=sparse, site=Site(aps_m=np.random.default_rng(0).uniform(0, 150, (7, 2)))),
    }[change]
    found = evaluate([], ["schedule"], task, drops=2, workers=1, schedule_samples=32).summary["methods"]
    assert found["schedule"]["active_aps"] < found["nlb"]["active_aps"] and found["schedule"]["feasible_share"] > 0.7
