"""`delivered` on one default drop: seconds, also in CVXPY solves of all APs, and its process's peak MB."""

import numpy as np

from benchmarks.measure import Rows, in_fresh_process, timed
from jpalb_opt import Scenario, allocate, delivered, draw_problem, select_aps

# Precoder, method, decoder and samples. The first two differ only in the samples, which must not move the peak.
_CASES = (
    ("mrt", "nlb", "channel", 100_000),
    ("mrt", "nlb", "channel", 400_000),
    ("mrt", "nlb", "mean", 400_000),
    ("rzf", "nlb", "channel", 400_000),
    ("mrt", "jpalb", "channel", 400_000),
    ("rzf", "local-search", "channel", 400_000),
)


def _measure(precoder: str, method: str, decoder: str, samples: int) -> dict[str, object]:
    problem = draw_problem(Scenario(precoder=precoder), 0)
    allocation = select_aps(problem, method, solver="dual")
    solve_s = np.median([timed(allocate, problem, np.ones(32))[1] for _ in range(5)])
    delivered(allocation, samples=2)  # compiles
    _, seconds = timed(delivered, allocation, samples=samples, decoder=decoder)
    return {"APs on": allocation.num_active, "Seconds": seconds, "Solves": round(seconds / solve_s)}


def run() -> Rows:
    rows: Rows = []
    for case in _CASES:
        figures, peak_mb = in_fresh_process(_measure, *case)
        names = dict(zip(("Precoder", "Method", "Decoder", "Samples"), case, strict=True))
        rows.append(names | figures | {"Peak MB": peak_mb})
    return rows
