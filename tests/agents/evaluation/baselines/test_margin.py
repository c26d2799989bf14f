from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import WAKING
from helpers import all_on, small_problem

from jpalb_agents.evaluation.baselines.margin import Margin, weakened
from jpalb_agents.evaluation.policies.contenders import Turn
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_opt import Scenario, allocate


def test_weaker_signals_are_higher_thresholds():
    problem, harder = small_problem(), small_problem(sinr_margin_db=2, sensing_sinr_db=5)
    results = [allocate(each, all_on(each), "dual") for each in (weakened(problem, 2, 3), harder)]
    assert results[0].feasible and results[0].total_power_w == pytest.approx(results[1].total_power_w)


@pytest.mark.parametrize("delay", [0, 1, 2])
def test_the_rule_never_puts_to_sleep_what_the_step_needs(delay):
    env = replace(WAKING, scenario=Scenario(num_aps=16, num_users=4)).make(wake_delay_steps=delay, user_speed_mps=8)
    rule, slept = Margin("margin", EvaluationSettings(margin_db=2)), 0
    env.reset(seed=0)
    for _ in range(40):
        could = allocate(env.problem, env.awake, "dual").feasible
        info = env.step(rule.choose(Turn(env, env, None, {}))[0])[4]
        assert info["feasible"] or not could
        slept += info["slept"]
    assert slept > 16 and np.count_nonzero(env.awake) < 12
