"""CVXPY on gains that are mostly zero, or nearly so."""

import numpy as np
import pytest

from benchmarks.networks import sparse_problem
from jpalb_opt import Scenario, allocate, select_aps
from jpalb_opt.allocation.cone import programs


@pytest.mark.parametrize(("precoder", "elsewhere_db"), [("mrt", np.inf), ("mrt", 200), ("rzf", np.inf)])
def test_sparse_gains_seldom_take_a_second_solve(monkeypatch, precoder, elsewhere_db):
    solve, calls, sets = programs.solve, [], 0
    monkeypatch.setattr(programs, "solve", lambda *given, **more: calls.append(1) or solve(*given, **more))
    for seed in range(12):
        problem = sparse_problem(Scenario(precoder=precoder, fading_samples=32), seed, elsewhere_db=elsewhere_db)
        best = select_aps(problem, "local-search", solver="dual")
        if best.feasible:
            result, sets = allocate(problem, best.active, "cvxpy"), sets + 1
            assert not result.handed_over
            assert result.parts.radiated_w == pytest.approx(best.parts.radiated_w, rel=1e-5)
    assert sets >= 10 and len(calls) <= sets + 2
