"""The audit against the Problem's SINRs in NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import all_on, small_problem

from jpalb_opt import allocate
from jpalb_opt.allocation.audit import meets_constraints


@pytest.mark.parametrize("precoder", ["mrt", "rzf"])
@pytest.mark.parametrize(("miss", "met"), [(3e-6, True), (3e-5, False)])
def test_each_requirement_is_held_to_the_tolerance(precoder, miss, met):
    problem = small_problem(precoder=precoder, fading_samples=32)
    scenario, power_w = problem.scenario, allocate(problem, all_on(problem), "dual").power_w
    spare = problem.user_sinr(power_w) / scenario.sinr_thresholds
    tightened = [
        replace(problem, scenario=replace(scenario, max_power_w=power_w.sum(axis=0).max() * (1 - miss))),
        replace(problem, echo=problem.echo * (1 - miss) * scenario.sensing_threshold / problem.sensing_sinr(power_w)),
    ]
    for user in np.eye(3, dtype=bool):
        weaker = np.sqrt(np.where(user, (1 - miss) / spare, 1))
        tightened.append(replace(problem, signal=problem.signal * weaker[:, None]))
    assert [meets_constraints(tight, power_w) for tight in tightened] == [met] * 5


@pytest.mark.parametrize("value", [np.nan, np.inf, -1e-12])
def test_a_power_that_is_no_power_fails(value):
    problem = small_problem(sensing=False)
    power_w = allocate(problem, all_on(problem), "dual").power_w.copy()
    assert meets_constraints(problem, power_w)
    power_w[1, 2] = value
    assert not meets_constraints(problem, power_w)
    with pytest.raises(ValueError, match="shape"):
        meets_constraints(problem, power_w.T)
