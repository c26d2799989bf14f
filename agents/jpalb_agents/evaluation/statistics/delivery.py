"""The means of what the chosen allocations deliver."""

from typing import Any

import numpy as np

from jpalb_agents.evaluation.playing.delivery import COLUMNS
from jpalb_agents.evaluation.statistics.intervals import ratio_estimate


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
