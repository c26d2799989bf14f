"""The one way that this project calls Clarabel through CVXPY."""

import warnings
from typing import Any

import cvxpy as cp


def run(program: Any, tolerance: float, **options: Any) -> bool:
    """Solve `program` and say whether that succeeded. Only then do its variables hold values.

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
        return False
    return program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
