"""What RZF's Monte Carlo error does, against the same 30 drops with 16,384 samples."""

from dataclasses import replace

import numpy as np

from benchmarks.measure import Rows
from jpalb_opt import Scenario, draw_problem, select_aps

_DROPS = 30
_SAMPLES = {"uncorrelated": (128, 512, 4096), "local-scattering": (512,)}


def _errors(fading: str, drops: int = _DROPS) -> Rows:
    rows: Rows = []
    fine = Scenario(precoder="rzf", fading=fading, fading_samples=16_384)
    best = [select_aps(draw_problem(fine, seed), "local-search", solver="dual") for seed in range(drops)]
    for samples in _SAMPLES[fading]:
        figures = []
        for seed, reference in enumerate(best):
            problem, truth = draw_problem(replace(fine, fading_samples=samples), seed), reference.problem
            result = select_aps(problem, "local-search", solver="dual")
            if reference.feasible and result.feasible:
                short_db = 10 * np.log10(np.max(fine.sinr_thresholds / truth.user_sinr(result.power_w)))
                signal = np.abs(problem.signal / truth.signal - 1).mean()
                leak = np.abs(problem.interference / truth.interference - 1).mean()
                figures.append((signal, leak, result.total_power_w / reference.total_power_w - 1, short_db))
        signal, leak, power, short_db = np.array(figures).T
        rows.append(
            {
                "Fading": fading,
                "Samples": samples,
                "Mean error in b": f"{signal.mean():.2%}",
                "In c": f"{leak.mean():.2%}",
                "In total power": f"{power.mean():+.2%}",
                "Worst user's SINR short, mean (dB)": f"{short_db.mean():.2f}",
                "Largest (dB)": f"{short_db.max():.2f}",
            }
        )
    return rows


def run() -> Rows:
    return [row for fading in _SAMPLES for row in _errors(fading)]
