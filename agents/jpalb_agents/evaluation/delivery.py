"""What the chosen allocations deliver over the fading: columns of a row, and their means."""

from typing import Any

import numpy as np

import jpalb_opt
from jpalb_agents.evaluation.intervals import ratio_estimate
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_opt.allocation.result import Allocation

COLUMNS = ("fading_outage", "packet_error", "detection_probability")
_SAMPLES_A_DROP, _SAMPLES_A_STEP = 20_000, 500


def measure(result: Allocation, settings: EvaluationSettings, seed: int, episodes: bool) -> dict[str, Any]:
    """The means over the users, each an upper bound where it is unresolved, and under "draws" the raw means."""
    samples = settings.delivered_samples or (_SAMPLES_A_STEP if episodes else _SAMPLES_A_DROP)
    report = jpalb_opt.delivered(
        result, samples=samples, seed=seed, decoder=settings.decoder, false_alarm=settings.false_alarm
    )
    estimates = dict(zip(COLUMNS, (report.mean_outage, report.mean_packet_error, report.detection), strict=True))
    draws = {name: [each.mean, each.samples] for name, each in estimates.items() if each}
    quoted = float(report.mean_outage.value), float(report.mean_packet_error.value), report.detection_probability
    return dict(zip(COLUMNS, quoted, strict=True)) | {"draws": draws}


def pooled(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Each figure's mean over the rows that have it. The interval allows for the draws and for the drops."""
    from jpalb_opt.delivery.estimate import Estimate, bounds

    figures = {}
    for name in COLUMNS:
        own = [(*row["draws"][name], row["drop"]) for row in rows if name in row.get("draws", ())]
        if not own:
            continue
        means, samples, unit = np.array(own).T
        mean, count = float(means.mean()), int(samples.min()) * len(own)
        low, high = bounds(mean, count)
        scale = max(means.max(), 1e-300)
        drops = ratio_estimate(means / scale, np.ones(len(own)), unit)
        if drops["low"] is not None and drops["high"] is not None:
            low, high = max(min(low, drops["low"] * scale), 0.0), min(max(high, drops["high"] * scale), 1.0)
        resolved = (
            name == COLUMNS[2] or Estimate(mean=mean, standard_error=0, low=low, high=high, samples=count).resolved
        )
        figures[name] = {"value": mean if resolved else float(high), "low": float(low), "high": float(high)}
        figures[name] |= {"resolved": bool(resolved), "samples": count}
    return figures
