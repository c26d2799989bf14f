"""A whole `allocate` call with each solver."""

import numpy as np

from benchmarks.measure import Rows, in_fresh_process, timed
from benchmarks.networks import sparse_problem
from jpalb_opt import Scenario, allocate, draw_problem, select_aps

_CHUNK, _SMALL_DROPS, _PASSES = 10, 40, 2
_SMALL = ((16, 4, "all on"), (32, 8, "local search's"), (32, 8, "a random half"), (32, 8, "all on"))
_LARGE = ((128, 20, 2), (100, 40, 2), (256, 64, 1))


def _cases(aps: int, users: int, kind: str, count: int) -> list[tuple]:
    problems = [draw_problem(Scenario(num_aps=aps, num_users=users), seed) for seed in range(count)]
    if kind == "local search's":
        return [(problem, select_aps(problem, "local-search", solver="dual").active) for problem in problems]
    rng = np.random.default_rng(0)
    return [(problem, rng.random(aps) < (1 if kind == "all on" else 0.5)) for problem in problems]


def _seconds(*rivals: tuple[list[tuple], str], passes: int = _PASSES) -> np.ndarray:
    """For each rival, which is cases and a solver, each case's best pass.

    The rivals take turns on small chunks, so that a drift in the machine's speed meets all alike.
    """
    count = len(rivals[0][0])
    seconds = np.full((len(rivals), count), np.inf)
    for first in [*range(0, count, _CHUNK)] * passes:
        for best, (cases, solver) in zip(seconds, rivals, strict=True):
            for index in range(first, min(first + _CHUNK, count)):
                best[index] = min(best[index], timed(allocate, *cases[index], solver)[1])
    return seconds


def _alone(aps: int, users: int, count: int, solver: str) -> np.ndarray:
    allocate(draw_problem(Scenario()), np.ones(32), solver)
    return _seconds((_cases(aps, users, "all on", count), solver), passes=1 if solver == "cvxpy" else 3)[0]


def _row(cases: list[tuple], kind: str, cone: np.ndarray, dual: np.ndarray, megabytes: tuple = ("", "")) -> dict:
    scenario = cases[0][0].scenario
    feasible = np.array([allocate(*case, "dual").feasible for case in cases])
    return {
        "APs × users": f"{scenario.num_aps} × {scenario.num_users}",
        "Set": kind,
        "CVXPY (ms)": f"{1e3 * cone.mean():.{int(cone.mean() < 0.1)}f}",
        "Dual (ms)": 1e3 * float(dual.mean()),
        "Ratio": round(cone.sum() / dual.sum()),
        "Median ratio, feasible sets": round(np.median((cone / dual)[feasible])),
        "CVXPY (MB)": megabytes[0],
        "Dual (MB)": megabytes[1],
    }


def _growth() -> Rows:
    few, many = np.median(_seconds(*((_cases(aps, 16, "all on", 10), "dual") for aps in (32, 512)), passes=3), axis=1)
    return [
        {"Dual, 16 users, all on": "median", "32 APs (ms)": 1e3 * few, "512 APs (ms)": 1e3 * many, "Ratio": many / few}
    ]


def _sparse() -> Rows:
    """Local search's sets where each user hears 4 of 32 APs, and sets of the same sizes on the model's gains."""
    chosen = [select_aps(sparse_problem(Scenario(), seed), "local-search", solver="dual") for seed in range(30)]
    sparse, dense = [], []
    for seed, result in enumerate(result for result in chosen if result.feasible):
        best = select_aps(draw_problem(Scenario(), seed), "local-search", solver="dual")
        # Sleeping APs are added, or the last awake ones left out, until the sizes match.
        active = np.argsort(np.argsort(~best.active, kind="stable")) < result.num_active
        if allocate(best.problem, active, "dual").feasible:
            sparse.append((result.problem, result.active))
            dense.append((best.problem, active))
    on_sparse, on_dense = 1e3 * _seconds((sparse, "cvxpy"), (dense, "cvxpy")).mean(axis=1)
    return [
        {
            "CVXPY, 32 × 8": f"mean of {len(sparse)} sets",
            "Sparse gains (ms)": on_sparse,
            "Dense gains (ms)": on_dense,
            "Ratio": on_sparse / on_dense,
            "Hand-overs": sum(allocate(*case).handed_over for case in sparse),
        }
    ]


def run() -> Rows:
    rows: Rows = []
    for aps, users, kind in _SMALL:
        cases = _cases(aps, users, kind, _SMALL_DROPS)
        rows.append(_row(cases, kind, *_seconds((cases, "cvxpy"), (cases, "dual"))))
    for aps, users, count in _LARGE:
        alone = [in_fresh_process(_alone, aps, users, count, solver) for solver in ("cvxpy", "dual")]
        seconds, megabytes = zip(*alone, strict=True)
        rows.append(_row(_cases(aps, users, "all on", count), "all on", *seconds, megabytes))
    return rows + _growth() + _sparse()
