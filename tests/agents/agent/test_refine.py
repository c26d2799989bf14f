import numpy as np
import pytest
from helpers import all_on, small_problem

from jpalb_agents.agent.refine import refine
from jpalb_opt import allocate
from jpalb_opt.allocation import dual
from jpalb_opt.selection.trials import Trials


@pytest.mark.parametrize("max_solves", [0, 1, 3, 16, 500])
def test_any_scores_give_a_feasible_set_within_the_budget_of_solves(monkeypatch, max_solves):
    calls, attempt = [], Trials.attempt
    monkeypatch.setattr(Trials, "attempt", lambda *arguments: calls.append(1) or attempt(*arguments))
    for seed in range(25):
        calls.clear()
        problem, scores = (
            small_problem(seed, area_m=400),
            np.random.default_rng(seed).normal(seed % 5 - 2, 1, (8, 8)),
        )
        results = [
            allocate(problem, active, "dual") for active in (refine(problem, scores, max_solves), all_on(problem))
        ]
        assert results[0].feasible == results[1].feasible and len(calls) <= max_solves


def test_screens_cost_no_solves_and_leave_no_ap_that_could_sleep(monkeypatch):
    solves, least_power = [], dual.least_power
    monkeypatch.setattr(dual, "least_power", lambda *arguments: solves.append(1) or least_power(*arguments))
    for seed in range(25):
        problem, scores = small_problem(seed), np.random.default_rng(seed).normal(2, 1, (8, 8))
        solves.clear()
        refine(problem, scores, 4, screens=50)
        assert len(solves) <= 4
        active = refine(problem, scores, 40, screens=50)
        power_w = allocate(problem, active, "dual").total_power_w
        for fewer in active & ~np.eye(8, dtype=bool):
            assert allocate(problem, fewer, "dual").total_power_w >= power_w * (1 - 1e-5)
