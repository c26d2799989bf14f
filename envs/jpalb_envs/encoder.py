"""The compiled part of the observation; in NumPy it took a fifth of a step."""

import numpy as np

from jpalb_opt.allocation.dual import Arrays, arrays
from jpalb_opt.foundation.arrays import Floats, Singles
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.problem import Problem

# A gain in dB is stored as (dB - centre) / span, clipped to [-1, 1].
SIGNAL_CENTRE_DB, SIGNAL_SPAN_DB, LEAK_SPAN_DB = 20.0, 60.0, 40.0
# The sensing margin m has either sign and is stored as asinh(m / knee) / span.
MARGIN_KNEE, MARGIN_SPAN = 0.1, 10.0
_SINR_SPAN_DB = 30.0
_TINY = 1e-30


def fill(problem: Problem, links: Singles, aps: Singles, users: Singles) -> None:
    """Write the links, APs and users of a zeroed observation, except which APs are awake."""
    _fill(arrays(problem), problem.scenario.sinr_thresholds, links, aps, users)


@compiled
def _fill(data: Arrays, thresholds: Floats, links: Singles, aps: Singles, users: Singles) -> None:
    signal, interference, margin, budget_w, sensing = data
    present, built = signal.shape
    links[0] = -1
    for i in range(present):
        users[0, i], users[1, i] = 1, _scaled(thresholds[i], 0.0, _SINR_SPAN_DB)
        for k in range(built):
            other = 0.0
            for j in range(present):
                other += interference[i, j, k] if j != i else 0.0
            strength = max(signal[i, k] ** 2, _TINY)
            links[0, i, k] = _scaled(strength * budget_w, SIGNAL_CENTRE_DB, SIGNAL_SPAN_DB)
            links[1, i, k] = _scaled(max(interference[i, i, k], _TINY) / strength, 0.0, LEAK_SPAN_DB)
            links[2, i, k] = _scaled(max(other / max(present - 1, 1), _TINY) / strength, 0.0, LEAK_SPAN_DB)
    if sensing:
        best = np.array([margin[:, k].max() for k in range(built)])
        for k in range(built):
            aps[0, k] = min(max(np.arcsinh(best[k] * budget_w / MARGIN_KNEE) / MARGIN_SPAN, -1.0), 1.0)
            aps[1, k] = 1 / (1 + np.sum(best > best[k]))


@compiled
def _scaled(ratio: float, centre_db: float, span_db: float) -> float:
    return min(max((10 / np.log(10) * np.log(ratio) - centre_db) / span_db, -1.0), 1.0)
