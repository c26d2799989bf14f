"""95% intervals that hold for skewed data. `python -m benchmarks coverage` measures how often they do.

Student's interval is too short here, since a few drops cost many times the rest, and a sample that lacks them
also shows little spread. So each end is computed as if one more unit, further out than any seen, were in the sample.
"""

from typing import Any

import numpy as np
from scipy import special

from jpalb_opt.foundation.arrays import Floats, Ints

Estimate = dict[str, float | None]

_TAIL = 0.025
# The imagined unit lies this many times as far from the mean as the furthest real one, and more in a small sample.
_BEYOND, _SMALL_SAMPLE = 1.25, 25
_FEWEST_UNITS = 5


def as_columns(estimate: Estimate, *names: str) -> Estimate:
    """The value and the ends of an estimate under the three `names`, for a CSV file."""
    return {name: estimate.get(key) for name, key in zip(names, ("value", "low", "high"), strict=True)}


def ratio_estimate(top: Floats, bottom: Floats, unit: Ints, up: float = 0.0, down: float = 0.0) -> Estimate:
    """Σ top / Σ bottom with its interval; with `bottom` all 1, a plain mean. Entries of one `unit` may be dependent.

    `up` and `down` say how far a failure, seen or not, would move one entry of `top`. There is no interval for a
    handful of units, nor for units that are all alike, since those say nothing of the spread.
    """
    if not len(top):
        return {"value": None, "low": None, "high": None}
    value = float(top.sum() / bottom.sum())
    residual: Any = np.bincount(np.unique(unit, return_inverse=True)[1], top - value * bottom)
    beyond = _BEYOND + _SMALL_SAMPLE / len(residual)
    furthest = beyond * np.abs(residual).max()
    if len(residual) < _FEWEST_UNITS or max(furthest, min(up, down)) <= 1e-7 * abs(bottom).mean():
        return {"value": value, "low": None, "high": None}
    below = _reach(-residual, max(furthest if top.min() < 0 or value == 0 else -beyond * residual.min(), down))
    above = _reach(residual, max(furthest, up))
    per_unit = bottom.sum() / len(residual)
    return {"value": value, "low": float(value - below / per_unit), "high": float(value + above / per_unit)}


def _reach(residual: Floats, imagined: float) -> float:
    """The upper quantile of the mean under Dirichlet weights, from its first three moments."""
    points = np.append(residual, imagined)
    count, centred = len(points), points - points.mean()
    spread = np.sqrt(np.sum(centred**2) / (count * (count + 1)))
    skew = 2 * np.sum(centred**3) / (count * (count + 1) * (count + 2)) / spread**3
    student = special.stdtrit(count - 2, 1 - _TAIL)
    return float(points.mean() + spread * (student + max(skew, 0) * (special.ndtri(_TAIL) ** 2 - 1) / 6))


def share_estimate(happened: Floats, unit: Ints) -> Estimate:
    """The share of ones with Clopper and Pearson's binomial interval, widened where a unit has several entries."""
    count, ones = len(happened), float(happened.sum())
    low = special.betaincinv(ones, count - ones + 1, _TAIL) if ones else 0.0
    high = special.betaincinv(ones + 1, count - ones, 1 - _TAIL) if ones < count else 1.0
    if (units := len(np.unique(unit))) < count:
        if units < _FEWEST_UNITS:
            return {"value": ones / count, "low": None, "high": None}
        # Failures come in runs, so the imagined unit is all ones, or all zeros.
        residual: Any = np.bincount(np.unique(unit, return_inverse=True)[1], happened - ones / count)
        below = _reach(-residual, ones / units) if ones else 0.0
        above = _reach(residual, (count - ones) / units) if ones < count else 0.0
        low, high = min(low, (ones - below * units) / count), max(high, (ones + above * units) / count)
    return {"value": ones / count, "low": max(float(low), 0.0), "high": min(float(high), 1.0)}
