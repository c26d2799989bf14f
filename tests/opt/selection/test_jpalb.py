import numpy as np
import pytest
from helpers import all_on, small_problem

from jpalb_opt import Scenario, select_aps
from jpalb_opt.selection.penalty import usual_penalty_w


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


@pytest.mark.parametrize(
    ("hardware", "weight_w"),
    [
        ({"sleep_power_w": 0.8125}, 0.5),
        ({"sleep_power_w": 1.625}, 0),
        ({"num_antennas": 2, "antenna_power_w": 8, "fronthaul_power_w": 0.25}, 10),
    ],
)
def test_the_weight_is_in_proportion_to_what_sleep_saves(hardware, weight_w):
    assert usual_penalty_w(Scenario(**hardware)) == pytest.approx(weight_w)


@pytest.mark.parametrize("changes", [{}, {"num_users": 1}, {"min_rate": 0.5}, {"traffic_w_per_gbps": 3}])
def test_the_default_hardware_has_a_weight_of_exactly_one_watt_whatever_the_traffic(changes):
    problem = small_problem(**changes)
    default = jpalb(problem, max_iterations=3)
    given = jpalb(problem, max_iterations=3, penalty_weight=1.0)
    assert [step.objective_w for step in default.history] == [step.objective_w for step in given.history]


@pytest.mark.parametrize(
    "hardware",
    [
        {"sleep_power_w": 0.8},
        {"sleep_power_w": 1.4},
        {"antenna_power_w": 0.02, "fronthaul_power_w": 0.05},
        {"antenna_power_w": 0, "fronthaul_power_w": 0, "traffic_w_per_gbps": 4},
        {"antenna_power_w": 6.8, "sleep_power_w": 17.6},
        {"antenna_power_w": 130, "sleep_power_w": 300, "max_power_w": 20},
    ],
)
def test_on_any_hardware_it_saves_most_of_what_the_optimum_does(hardware):
    problem = small_problem(num_aps=12, **hardware)
    all_on_w = select_aps(problem, "nlb", solver="dual").total_power_w
    least_w = select_aps(problem, "exact", solver="dual").total_power_w
    result = jpalb(problem)
    assert result.converged and all_on_w - result.total_power_w > 0.6 * (all_on_w - least_w) > 0


def test_a_given_weight_is_in_watts_on_any_hardware():
    problem = small_problem(sleep_power_w=0.8)
    saving_w = problem.scenario.switchable_power_w
    assert jpalb(problem, penalty_weight=1.01 * saving_w).active.all()
    assert not jpalb(problem, penalty_weight=0.9 * saving_w).active.all()


def test_hardware_that_draws_ten_times_as_much_gives_the_same_iterates():
    dearer = {"antenna_power_w": 2, "fronthaul_power_w": 8.25, "traffic_w_per_gbps": 2.5, "amplifier_factor": 25}
    usual = jpalb(small_problem(), max_iterations=3)
    scaled = jpalb(small_problem(**dearer), max_iterations=3)
    for ours, theirs in zip(scaled.history, usual.history, strict=True):
        assert ours.objective_w == pytest.approx(10 * theirs.objective_w, rel=1e-4)
