import math
from dataclasses import astuple, replace

import cvxpy as cp
import numpy as np
import pytest
from helpers import CASES, all_on, case_problem, small_problem
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.agreement import compare
from jpalb_opt import Problem, Scenario, Site, SolveError, allocate, draw_problem, handover_count, load_city
from jpalb_opt.allocation.audit import meets_constraints
from jpalb_opt.allocation.cone import clarabel, programs
from jpalb_opt.allocation.dual import solver as dual
from jpalb_opt.model.fading.coefficients import build_problem

both = pytest.mark.parametrize("solver", ["cvxpy", "dual"])
seeded = settings(max_examples=60, deadline=None, derandomize=True, database=None)
drops = given(
    seed=st.integers(0, 10**6),
    precoder=st.sampled_from(["mrt", "rzf"]),
    area_m=st.sampled_from([60, 200, 700]),
)


def one_link(b, c, a=0.0, q=0.0, **fields):
    scenario = Scenario(num_aps=1, num_users=1, sensing=a > 0, **fields)
    return Problem(scenario=scenario, signal=[[b]], interference=[[[c]]], echo=[[a]], clutter=[[q]])


def random_set(seed):
    return np.random.default_rng(seed).random(8) < 0.6


def assert_same(first, second):
    assert first.feasible == second.feasible
    assert first.parts.radiated_w == pytest.approx(second.parts.radiated_w, rel=1e-6)
    assert first.rate_shortfall == pytest.approx(second.rate_shortfall, abs=1e-5)
    assert first.sensing_shortfall == pytest.approx(second.sensing_shortfall, abs=1e-5)


@both
@pytest.mark.parametrize("case", CASES, ids=["first", "second", "third"])
def test_the_reference_cases(case, solver):
    problem = case_problem(case)
    for known in case["sets"]:
        result = allocate(problem, known["active"], solver)
        assert result.total_power_w == pytest.approx(known["total_power_w"] or math.inf, rel=1e-6)
        assert result.feasible == (result.rate_shortfall + result.sensing_shortfall == 0)
        assert not result.handed_over


@both
@pytest.mark.parametrize("seed", range(4))
def test_a_feasible_answer_meets_every_constraint(seed, solver):
    problem = draw_problem(Scenario(min_rate=np.linspace(0.5, 2.5, 8), max_power_w=2), seed)
    active = np.arange(32) % 5 > 0
    result, scenario = allocate(problem, active, solver), problem.scenario
    p = result.power_w
    sinr = np.sum(problem.signal * np.sqrt(p), axis=1) ** 2 / (np.einsum("ijk,jk->i", problem.interference, p) + 1)
    assert result.feasible
    assert result.sinr == pytest.approx(sinr)
    assert np.all(sinr >= scenario.sinr_thresholds * (1 - 1e-5))
    assert np.all(result.rate >= scenario.rates)
    assert result.sensing_sinr >= 10**0.2 * (1 - 1e-5)
    assert p.min() >= 0 and p.sum(axis=0).max() <= 2 * (1 + 1e-5) and not p[:, ~active].any()
    assert astuple(result.parts) == pytest.approx((2.5 * p.sum(), 25 * 0.8, 25 * 0.825, 25 * 0.06, 0))
    assert result.total_power_w == pytest.approx(sum(astuple(result.parts)))


@both
def test_one_link_has_closed_forms(solver):
    gamma, big = Scenario().sinr_thresholds[0], 10**0.2
    assert allocate(one_link(10, 5), [1], solver).power_w[0, 0] == pytest.approx(gamma / (100 - 5 * gamma))
    assert allocate(one_link(10, 5, 4, 0.5), [1], solver).power_w[0, 0] == pytest.approx(big / (4 - 0.5 * big))
    noise_limited = allocate(one_link(2, 0), [1], solver)
    assert noise_limited.rate_shortfall == pytest.approx(1 - 2 / math.sqrt(gamma), abs=1e-6)
    self_limited = allocate(one_link(100, 4000), [1], solver)
    assert self_limited.rate_shortfall == pytest.approx(math.sqrt(1 - 2.5 / gamma), abs=1e-6)
    unsensed = allocate(one_link(10, 5, 1, 0.5), [1], solver)
    assert (unsensed.rate_shortfall, unsensed.sensing_shortfall) == pytest.approx((0, 1 - 1 / 1.5 / big), abs=1e-6)
    assert (unsensed.reason, self_limited.reason) == ("sensing not met", "rate not met")


@both
@pytest.mark.parametrize(
    ("field", "values", "name"),
    [
        ("min_rate", [4, 5, 7, 12], "rate_shortfall"),
        ("sensing_sinr_db", [25, 30, 40, 60], "sensing_shortfall"),
    ],
)
def test_shortfalls_are_graded(field, values, name, solver):
    results = [allocate(small_problem(**{field: value}), [1, 1, 1, 0, 0, 0, 0, 0], solver) for value in values]
    shortfalls = [getattr(result, name) for result in results]
    assert shortfalls[0] > 0 and np.all(np.diff(shortfalls) > 0) and shortfalls[-1] < 1


@both
def test_all_off_is_the_worst_infeasible_set(solver):
    result = allocate(small_problem(), np.zeros(8), solver)
    assert (result.feasible, result.total_power_w, result.rate_shortfall, result.sensing_shortfall) == (
        False,
        math.inf,
        1,
        1,
    )


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_the_solvers_agree_on_random_sets(first):
    for seed in range(first, first + 30):
        difference = compare(seed)
        assert not difference["feasibility differs"], seed
        for name in ("total power", "radiated power", "rate shortfall", "sensing shortfall"):
            assert difference[name] < 1e-5, (seed, name)


def test_the_duality_gap_bounds_the_error():
    for seed in range(5):
        problem = small_problem(seed)
        fast, reference = (allocate(problem, all_on(problem), solver) for solver in ("dual", "cvxpy"))
        assert abs(fast.total_power_w - reference.total_power_w) <= fast.duality_gap_w + 1e-8 < 1e-5


@seeded
@drops
def test_one_more_ap_never_hurts(seed, precoder, area_m):
    problem, active = small_problem(seed, precoder=precoder, area_m=area_m), random_set(seed)
    fewer, more = (allocate(problem, on, "dual") for on in (active, active | (np.arange(8) == seed % 8)))
    assert more.parts.radiated_w <= fewer.parts.radiated_w * (1 + 1e-6)
    assert more.rate_shortfall <= fewer.rate_shortfall + 1e-6


@seeded
@drops
def test_relabelling_changes_nothing(seed, precoder, area_m):
    rng = np.random.default_rng(seed)
    rates, users, aps = rng.uniform(0.5, 2.5, 3), rng.permutation(3), rng.permutation(8)
    problem = small_problem(seed, precoder=precoder, area_m=area_m, min_rate=rates)
    relabelled = Problem(
        scenario=replace(problem.scenario, min_rate=rates[users]),
        interference=problem.interference[np.ix_(users, users, aps)],
        **{name: getattr(problem, name)[np.ix_(users, aps)] for name in ("signal", "echo", "clutter")},
    )
    assert_same(allocate(problem, random_set(seed), "dual"), allocate(relabelled, random_set(seed)[aps], "dual"))


@seeded
@drops
def test_rescaling_gains_and_noise_together_changes_nothing(seed, precoder, area_m):
    problems = [
        small_problem(
            seed,
            precoder=precoder,
            area_m=area_m,
            noise_dbm=-94 + up,
            path_gain_1m_db=-30.5 + up,
            rcs_dbsm=2 + up,
        )
        for up in (0, -37)
    ]
    assert_same(*(allocate(problem, random_set(seed), "dual") for problem in problems))


@pytest.mark.parametrize(
    "fields",
    [
        {"num_aps": 1},
        {"num_users": 1},
        {"num_antennas": 1},
        {"num_antennas": 1, "precoder": "rzf", "min_rate": 0.3},
        {"num_aps": 1, "num_users": 1, "num_antennas": 1, "num_receivers": 1, "min_rate": 0.5, "area_m": 50},
        {"area_m": 5000},
        {"area_m": 5000, "sensing": False, "min_rate": 0},
        {"area_m": 1},
        {"min_rate": 30},
        {"sensing_sinr_db": 200},
        {"sensing_sinr_db": -100},
        {"max_power_w": 1e4},
        {"max_power_w": 1e-6},
        {"noise_dbm": -150},
        {"clutter_db": 30},
        {"num_antennas": 64, "precoder": "rzf", "fading_samples": 64},
    ],
    ids=str,
)
def test_the_solvers_agree_in_the_corners(fields):
    for seed in range(3):
        problem = small_problem(seed, **fields)
        assert_same(*(allocate(problem, all_on(problem), solver) for solver in ("cvxpy", "dual")))


@pytest.mark.parametrize("precoder", ["mrt", "rzf"])
def test_a_user_at_an_ap_and_a_user_that_nothing_reaches(precoder):
    site = Site(
        aps_m=[[9, 9, 2], [90, 90, 9]],
        receivers_m=[[9, 9, 2]],
        target_m=[9, 9, 2],
        users_m=[[9, 9, 2], [80, 80, 1]],
    )
    problem = draw_problem(Scenario(**site.counts(), precoder=precoder), site=site)
    assert_same(*(allocate(problem, [1, 1], solver) for solver in ("cvxpy", "dual")))
    site = Site(gain=[[1e-9, 0], [0, 0]])
    problem = draw_problem(Scenario(**site.counts(), precoder=precoder, sensing=False), site=site)
    for solver in ("cvxpy", "dual"):
        assert allocate(problem, [1, 1], solver).rate_shortfall == pytest.approx(math.sqrt(0.5), abs=1e-5)


def test_a_result_does_not_depend_on_earlier_solves():
    first = allocate(small_problem(1), np.ones(8))
    allocate(small_problem(2, area_m=20), np.ones(8))
    assert np.array_equal(allocate(small_problem(1), np.ones(8)).power_w, first.power_w)


@pytest.mark.parametrize(("aps", "reused"), [(11, True), (60, False)])
def test_clarabel_is_called_safely_and_only_small_programs_have_parameters(monkeypatch, aps, reused):
    calls, solve = [], cp.Problem.solve
    monkeypatch.setattr(
        cp.Problem, "solve", lambda self, **options: (calls.append((self, options)), solve(self, **options))
    )
    allocate(draw_problem(Scenario(num_aps=aps)), np.ones(aps))
    program, options = calls[0]
    assert (options["warm_start"], options["max_threads"], "accept_unknown" in options) == (False, 1, False)
    assert bool(program.parameters()) == reused


@pytest.mark.parametrize("fault", ["no answer", "wrong powers"])
def test_a_failed_solve_is_retried_and_never_believed(monkeypatch, fault):
    problem, solve, calls = small_problem(), programs.solve, []
    expected = allocate(problem, all_on(problem)).total_power_w

    def faulty(*arguments, **options):
        value, powers = solve(*arguments, **options)
        calls.append(value)
        if len(calls) > 1:
            return value, powers
        return None if fault == "no answer" else (value, 0.99 * powers)

    monkeypatch.setattr(programs, "solve", faulty)
    result = allocate(problem, all_on(problem))
    assert result.total_power_w == pytest.approx(expected) and len(calls) > 1 and not result.handed_over


def test_an_iteration_limit_is_a_failure_although_it_leaves_values():
    x = cp.Variable(3)
    assert not clarabel.run(cp.Problem(cp.Minimize(cp.norm(x)), [cp.sum(x) >= 1]), 1e-10, max_iter=1)


def test_each_solver_hands_over_to_the_other_and_two_failures_raise(monkeypatch):
    problem, before = small_problem(), handover_count()
    expected = allocate(problem, all_on(problem)).total_power_w

    def crash(*_, **__):
        raise cp.SolverError

    for broken, asked in (
        ((dual, "solve", lambda *_: (dual.UNCERTIFIED, None, 0, 0, 0, 0)), "dual"),
        ((cp.Problem, "solve", crash), "cvxpy"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(*broken)
            result = allocate(problem, all_on(problem), asked)
            assert result.handed_over and result.solver != asked and result.total_power_w == pytest.approx(expected)
    assert handover_count() == before + 1
    monkeypatch.setattr(dual, "solve", lambda *_: (dual.OPTIMAL, np.zeros((3, 8)), 0, 0, 0, 0))
    monkeypatch.setattr(cp.Problem, "solve", crash)
    with pytest.raises(SolveError):
        allocate(problem, all_on(problem))


@pytest.mark.parametrize("active", [[1] * 7, [0.5] * 8, [math.nan] * 8, ["1"] * 8, [2] * 8, None, [[1] * 8]])
def test_a_bad_set_raises(active):
    with pytest.raises(ValueError, match="0 or 1"):
        allocate(small_problem(), active)


@both
def test_a_set_at_the_very_edge_gets_an_answer_from_both_sides(solver):
    """In this drop a ten-thousandth more signal saves a third of the power, and no solver converges at the edge."""
    site, active = load_city("florence"), np.isin(np.arange(32), [3, 7, 8, 9, 10, 15, 24, 25, 26])
    gain = site.spot_gain[[98, 952, 2357, 833, 2455, 1281, 1188, 1017]]
    network = replace(draw_problem(Scenario(), site=site, seed=0).network, gain=gain)
    problem = build_problem(Scenario(), network, None)
    for change in (-1e-4, -3e-6, -1e-6, 0, 1e-4):
        near = replace(problem, signal=problem.signal * (1 + change))
        result = allocate(near, active, solver)
        assert result.feasible == (change > -1e-4) or change == -3e-6
        assert not result.feasible or meets_constraints(near, result.power_w)
