import numpy as np
import pytest
from helpers import all_on, small_problem

from jpalb_opt import select_aps


def jpalb(problem, **settings):
    return select_aps(problem, "jpalb", solver="dual", **settings)


@pytest.mark.parametrize("penalty_weight", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_with_the_printed_binary_constraint_it_returns_its_start(seed, penalty_weight):
    problem = small_problem(seed, num_aps=16, num_users=4, sensing=seed > 0)
    start = select_aps(problem, "random", solver="dual", size=12)
    held = jpalb(problem, start=start.active, binary_constraint=True, penalty_weight=penalty_weight)
    assert held.converged and np.array_equal(held.active, start.active)
    assert np.array([step.alpha for step in held.history]) - start.active == pytest.approx(0, abs=1e-5)
    assert held.history[-1].objective_w == pytest.approx(start.total_power_w, rel=1e-4)
    assert jpalb(problem, start=start.active, penalty_weight=penalty_weight).total_power_w < 0.9 * start.total_power_w


def test_the_default_start_is_all_on():
    problem = small_problem()
    default, given = jpalb(problem), jpalb(problem, start=all_on(problem))
    assert [step.objective_w for step in default.history] == [step.objective_w for step in given.history]
    assert jpalb(problem, binary_constraint=True).active.all()


def test_an_infeasible_start_is_refused_unless_nothing_is_feasible():
    with pytest.raises(ValueError, match=r"feasible start.*no AP is on"):
        jpalb(small_problem(), start=np.zeros(8))
    result = jpalb(small_problem(min_rate=9), start=np.arange(8) % 2)
    assert not result.feasible and result.active.all()


def test_a_bad_start_or_option_is_named():
    with pytest.raises(ValueError, match="each of 8 APs"):
        jpalb(small_problem(), start=[1, 0])
    with pytest.raises(ValueError, match="binary_constraint"):
        jpalb(small_problem(), binary_constraint="no")


def test_sleep_power_leaves_less_to_save_and_stays_in_the_objective():
    asleep = jpalb(small_problem(sleep_power_w=0.3), max_iterations=3)
    cheaper = jpalb(small_problem(fronthaul_power_w=0.825 - 0.3), max_iterations=3)
    for ours, theirs in zip(asleep.history, cheaper.history, strict=True):
        assert ours.objective_w == pytest.approx(theirs.objective_w + 8 * 0.3, rel=1e-5)
        assert ours.alpha == pytest.approx(theirs.alpha, abs=1e-4)
    held = jpalb(small_problem(sleep_power_w=0.3), start=np.arange(8) > 1, binary_constraint=True)
    assert held.history[-1].objective_w == pytest.approx(held.total_power_w, rel=1e-4)
