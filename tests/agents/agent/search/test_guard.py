import numpy as np
import pytest
from helpers import all_on, never_certify, small_problem

from jpalb_agents.agent.search.guard import guarded
from jpalb_opt import allocate


@pytest.mark.parametrize("seed", range(30))
def test_the_guard_only_adds_and_only_where_the_step_shows_the_need(seed):
    problem, rng = small_problem(seed, num_aps=12, area_m=400), np.random.default_rng(seed)
    scores, ready = rng.normal(seed % 3 - 1, 1, 12), rng.random(12) < 0.6

    def serves(active):
        return allocate(problem, active, "dual").feasible

    powered = guarded(problem, scores, ready, 16).active
    assert np.all(powered >= (scores > 0)) and np.array_equal(guarded(problem, scores, ready, 0).active, scores > 0)
    assert serves(powered & ready) == serves(ready) and serves(powered) == serves(all_on(problem))
    if serves((scores > 0) & ready):
        assert np.array_equal(powered, scores > 0)


def test_a_solve_that_is_not_certified_does_not_pass_for_an_outage(monkeypatch):
    problem = small_problem(1, num_aps=12, area_m=400)
    scores = -np.arange(1.0, 13.0)
    expected = guarded(problem, scores, all_on(problem), 16)
    never_certify(monkeypatch)
    result = guarded(problem, scores, all_on(problem), 16)
    assert result.feasible and result.handed_over
    assert np.array_equal(result.active, expected.active) and result.num_active < 12
