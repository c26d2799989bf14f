"""A whole `allocate` call with each solver."""

import numpy as np

from benchmarks.measure import SIZES, Rows, in_fresh_process, timed
from jpalb_opt import Scenario, allocate, draw_problem, select_aps

_CHUNK = 10


def _cases(aps: int, users: int, kind: str, count: int) -> list[tuple]:
    problems = [draw_problem(Scenario(num_aps=aps, num_users=users), seed) for seed in range(count)]
    if kind == "local search's":
        return [(problem, select_aps(problem, "local-search", solver="dual").active) for problem in problems]
    rng = np.random.default_rng(0)
    return [(problem, rng.random(aps) < (1 if kind == "all on" else 0.5)) for problem in problems]


def _milliseconds(cases: list[tuple], repeats: int) -> tuple[float, float]:
    """The solvers take turns on small chunks, so that a drift in the machine's speed meets both alike."""
    seconds = np.zeros((repeats, 2))
    for repeat in range(repeats):
        for first in range(0, len(cases), _CHUNK):
            for index, solver in enumerate(("cvxpy", "dual")):
                seconds[repeat, index] += sum(timed(allocate, *case, solver)[1] for case in cases[first:][:_CHUNK])
    cone, dual = 1e3 * seconds.min(axis=0) / len(cases)
    return float(cone), float(dual)


def _solve_once(case: tuple, solver: str) -> None:
    allocate(*case, solver)


def run() -> Rows:
    rows: Rows = []
    _milliseconds(_cases(8, 3, "random half", 10), 1)
    for (aps, users), count, repeats in zip(SIZES, (100, 100, 5, 1), (3, 3, 2, 1), strict=True):
        for kind in ("local search's", "random half", "all on")[aps != 32 :]:
            cases = _cases(aps, users, kind, count)
            cone, dual = _milliseconds(cases, repeats)
            row = {
                "APs × users": f"{aps} × {users}",
                "Set": kind,
                "CVXPY (ms)": f"{cone:.{int(cone < 100)}f}",
                "Dual (ms)": dual,
            }
            row["Ratio"] = round(cone / dual)
            for title, solver in (("CVXPY (MB)", "cvxpy"), ("Dual (MB)", "dual")):
                row[title] = in_fresh_process(_solve_once, cases[0], solver)[1] if kind == "all on" else ""
            rows.append(row)
    return rows
