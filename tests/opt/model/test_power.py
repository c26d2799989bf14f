from dataclasses import astuple

import numpy as np
import pytest
from helpers import enumerate_optimum, small_problem

from jpalb_opt import Scenario, allocate, select_aps


@pytest.mark.parametrize("solver", ["cvxpy", "dual"])
def test_each_sleeping_ap_adds_its_power(solver):
    active = np.arange(8) < 6
    plain, result = (allocate(small_problem(sleep_power_w=sleep_w), active, solver) for sleep_w in (0, 0.3))
    assert result.total_power_w == pytest.approx(plain.total_power_w + 0.6) == sum(astuple(result.parts))


@pytest.mark.parametrize(("seed", "sleep_w"), list(enumerate([0.3, 1.2, 1.55, 1.6, 1.625])))
def test_exact_equals_enumeration_when_sleeping_costs(seed, sleep_w):
    problem = small_problem(seed, sleep_power_w=sleep_w, area_m=350)
    result, best_w = select_aps(problem, "exact", solver="dual"), enumerate_optimum(problem)
    assert result.total_power_w == pytest.approx(best_w, rel=3e-6) and result.lower_bound_w <= best_w


def test_sleeping_cannot_cost_more_than_being_awake():
    with pytest.raises(ValueError, match="sleep_power_w"):
        Scenario(sleep_power_w=2)


@pytest.mark.parametrize("solver", ["cvxpy", "dual"])
def test_a_margin_raises_every_users_sinr(solver):
    result = allocate(small_problem(sinr_margin_db=3, sensing=False), np.ones(8), solver)
    assert result.sinr == pytest.approx(4.863021 * 10**0.3, rel=1e-4)
