"""The one way that this project calls Clarabel through CVXPY."""

import warnings
from typing import Any

import cvxpy as cp

SOLVED, INFEASIBLE, FAILED = "solved", "infeasible", "failed"


def run(program: Any, tolerance: float, **options: Any) -> str:
    """Solve `program` and say how it ended. Its variables hold values only after SOLVED.

    Clarabel aims at `tolerance`, and where it stalls its answer is taken if within 100 times that.
    """
    limits = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tolerance)
    limits |= {f"reduced_{name}": 100 * tolerance for name in limits}
    options["input_sparse_dropzeros"] = True  # a Parameter passes on its zeros, of which ray-traced gains have many
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            # A warm start would keep the scaling of an earlier solve, and so make results depend on order.
            program.solve(solver=cp.CLARABEL, warm_start=False, max_threads=1, **limits, **options)
    except cp.SolverError:
        return FAILED
    if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return SOLVED
    return INFEASIBLE if program.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE) else FAILED
