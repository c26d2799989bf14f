"""What RZF's Monte Carlo error does, against the same 30 drops with 16,384 samples."""

from dataclasses import replace

import numpy as np

from benchmarks.measure import Rows, timed
from jpalb_opt import Scenario, allocate, draw_problem, select_aps

_DROPS = 30


def run() -> Rows:
    rows: Rows = []
    fine = Scenario(precoder="rzf", fading_samples=16_384)
    truths = [draw_problem(fine, seed) for seed in range(_DROPS)]
    best = [select_aps(truth, "local-search", solver="dual") for truth in truths]
    for samples in (128, 512, 4096):
        figures = []
        for seed, (truth, reference) in enumerate(zip(truths, best, strict=True)):
            problem, seconds = timed(draw_problem, replace(fine, fading_samples=samples), seed)
            result = select_aps(problem, "local-search", solver="dual")
            if reference.feasible and result.feasible:
                short_db = 10 * np.log10(np.max(fine.sinr_thresholds / truth.user_sinr(result.power_w)))
                solve_s = timed(allocate, problem, np.arange(32) % 2)[1]
                figures.append((result.total_power_w / reference.total_power_w - 1, short_db, seconds / solve_s))
        error, short_db, solves = np.array(figures).T
        rows.append(
            {
                "Samples": samples,
                "Mean error in power": f"{error.mean():+.2%}",
                "Worst user's SINR short, mean (dB)": f"{short_db.mean():.2f}",
                "Largest (dB)": f"{short_db.max():.2f}",
                "A draw, in CVXPY solves of 16 APs": f"{np.median(solves):.1f}",
            }
        )
    return rows
