import numpy as np
import pytest
from helpers import all_on, small_problem

from jpalb_agents.agent.refine import refine
from jpalb_opt import allocate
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
