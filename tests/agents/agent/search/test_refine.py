import numpy as np
import pytest
from helpers import all_on, small_problem

from jpalb_agents.agent.search.refine import refine
from jpalb_opt import Scenario, allocate, draw_problem
from jpalb_opt.allocation.dual import solver as dual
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


def test_the_second_search_keeps_to_its_solves_and_leaves_no_ap_that_could_sleep(monkeypatch):
    solves, least_power = [], dual.least_power
    monkeypatch.setattr(dual, "least_power", lambda *arguments: solves.append(1) or least_power(*arguments))
    for seed in range(25):
        problem, scores = small_problem(seed), np.random.default_rng(seed).normal(2, 1, (8, 8))
        solves.clear()
        refine(problem, scores, 4, version=2)
        assert len(solves) <= 4
        active = refine(problem, scores, 40, version=2)
        power_w = allocate(problem, active, "dual").total_power_w
        for fewer in active & ~np.eye(8, dtype=bool):
            assert allocate(problem, fewer, "dual").total_power_w >= power_w * (1 - 1e-5)


def test_the_second_search_sheds_a_wasteful_proposal_in_few_solves():
    problem = draw_problem(Scenario(num_aps=64, num_users=4, sensing=False), 0)
    scores = np.random.default_rng(0).uniform(1, 2, (8, 64))
    assert refine(problem, scores, 8, version=2).sum() < 12


def test_a_search_goes_by_its_name_or_its_number():
    problem = draw_problem(Scenario(num_aps=64, num_users=4, sensing=False), 0)
    scores = np.random.default_rng(0).uniform(1, 2, (8, 64))
    sets = {search: refine(problem, scores, 8, version=search).tolist() for search in (1, 2, "plain", "screened")}
    assert sets["plain"] == sets[1] != sets[2] == sets["screened"]
    for search, cause in (("latest", "one of plain, screened"), (3, "between 1 and 2")):
        with pytest.raises(ValueError, match=cause):
            refine(problem, scores, 8, version=search)
