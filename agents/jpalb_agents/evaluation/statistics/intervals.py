"""95% intervals that hold for skewed data. `python -m benchmarks coverage` measures how often they do.

Student's interval is too short here, since a few drops cost many times the rest, and a sample that lacks them
also shows little spread. So each end is computed as if one more unit, further out than any seen, were in the sample.
That unit is never more extreme than a real one could be, and so neither is an end.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from jpalb_opt.foundation.arrays import Floats, Ints

Estimate = dict[str, float | None]

_TAIL = 0.025
# The imagined unit lies this many times as far from the mean as the furthest real one, and more in a small sample.
_BEYOND, _SMALL_SAMPLE = 1.25, 25
# Up to this many units, a long tail that is seen on one side may as well be missing from the other.
_MIRRORED_UNITS = 100
_FEWEST_UNITS = 5
# Where values have no limit, a ratio's upper end is sought up to this many times the ratio.
_LARGEST_RATIO = 1e6


def as_columns(estimate: Estimate, *names: str) -> Estimate:
    """The value and the ends of an estimate under the three `names`, for a CSV file."""
    return {name: estimate.get(key) for name, key in zip(names, ("value", "low", "high"), strict=True)}


class Sample(NamedTuple):
    """`values` (N,) that lie between 0 and `most`, such as a method's watts in each step.

    `failure` is the value of a failure, seen or not, or 0 for a method that cannot fail. If the values are means over
    training seeds, `seed_means` holds each seed's own mean.
    """

    values: Floats
    most: float = math.inf
    failure: float = 0.0
    seed_means: tuple[float, ...] = ()

    @property
    def limit(self) -> float:
        """The largest value that can occur."""
        return max(self.most, self.failure, self.values.max())

    @property
    def jump(self) -> float:
        """How far a failure lies above the mean."""
        return max(self.failure - self.values.mean(), 0.0)

    @property
    def seed_reach(self) -> float:
        """Half the width of Student's interval over the seeds."""
        if (seeds := len(self.seed_means)) < 2:
            return 0.0
        return float(special.stdtrit(seeds - 1, 1 - _TAIL) * np.std(self.seed_means, ddof=1) / math.sqrt(seeds))


def mean_estimate(sample: Sample, unit: Ints) -> Estimate:
    """The mean with its interval. Values of one `unit` (N,), a drop or an episode, may be dependent.

    There is no interval for a handful of units, nor for units that are all alike: they say nothing of the spread.
    """
    if not len(unit):
        return _estimate(None)
    return _Contrast(sample, Sample(np.zeros(len(unit)), 0.0), unit).difference()


def paired_estimates(ours: Sample, theirs: Sample, unit: Ints) -> tuple[Estimate, Estimate]:
    """The mean of ours - theirs, and the gap Σ ours / Σ theirs - 1.

    The gap's interval is Fieller's: every r - 1 for which that of ours - r theirs holds 0. At r = 1 that is the
    difference's own, so the two always agree on who is better.
    """
    if not len(unit):
        return _estimate(None), _estimate(None)
    contrast = _Contrast(ours, theirs, unit)
    return contrast.difference(), contrast.gap()


def _estimate(value: float | None, low: float | None = None, high: float | None = None) -> Estimate:
    return {"value": value, "low": low, "high": high}


def _numbered(unit: Ints) -> Ints:
    """The units, numbered from 0 with no gaps. Counting them is several times faster than sorting them."""
    present = np.bincount(unit) > 0
    numbers: Ints = np.cumsum(present) - 1
    return numbers[unit]


class _Contrast:
    """The mean of ours - r theirs, for any ratio r."""

    def __init__(self, ours: Sample, theirs: Sample, unit: Ints) -> None:
        index = _numbered(unit)
        self._sizes = np.bincount(index)
        self._means = np.array([ours.values.mean(), theirs.values.mean()])
        self._ratio = float(self._means[0] / self._means[1]) if self._means[1] else 1.0
        sums = np.array([np.bincount(index, ours.values), np.bincount(index, theirs.values)])
        self._residuals = sums - np.outer(self._means, self._sizes)
        self._limits, self._jumps = (ours.limit, theirs.limit), (ours.jump, theirs.jump)
        self._seed_reach, self._least_theirs = ours.seed_reach, theirs.values.min()
        # Differences that all have one sign have their long tail on that side.
        signs = np.sign(ours.values - theirs.values)
        self._tail_side = signs.max() + signs.min()
        spread = max(np.abs(self._residuals[0] - self._residuals[1]).max(), min(self._jumps), self._seed_reach)
        self._shown = len(self._sizes) >= _FEWEST_UNITS and spread > 1e-7 * self._means.max()

    def difference(self) -> Estimate:
        """The estimate at r = 1."""
        value = float(self._means[0] - self._means[1])
        return _estimate(value, self._end(1, -1), self._end(1, 1)) if self._shown else _estimate(value)

    def gap(self) -> Estimate:
        """The r - 1 at which the mean, and each of its ends, is 0."""
        ratio = self._ratio
        if not self._shown:
            return _estimate(ratio - 1)
        largest = min(self._limits[0] / self._least_theirs, _LARGEST_RATIO * ratio)
        return _estimate(ratio - 1, self._root(-1, 0, ratio) - 1, self._root(1, ratio, max(largest, 1)) - 1)

    def _root(self, side: int, least: float, most: float) -> float:
        """The r within these bounds at which an end, which falls as r rises, is 0."""
        if least < 1 < most:
            least, most = (1, most) if self._end(1, side) > 0 else (least, 1)
        if self._end(least, side) <= 0 or self._end(most, side) >= 0:
            return float(least if self._end(least, side) <= 0 else most)
        return float(optimize.brentq(self._end, least, most, args=(side,)))

    def _end(self, ratio: float, side: int) -> float:
        """The upper end for a `side` of 1, and the lower for -1."""
        weights, size = side * np.array([1, -ratio]), self._sizes.mean()
        mean = weights @ self._means
        # An imagined unit raises our watts for the upper end, and theirs, which count r times, for the lower.
        whose, scale = (0, 1.0) if side > 0 else (1, ratio)
        limit = scale and scale * self._limits[whose]
        imagined = min(scale * max(self._furthest(ratio, side), self._jumps[whose]), (limit - mean) * size)
        reach = _reach(weights @ self._residuals, imagined) / size
        return float(side * min(mean + math.hypot(reach, self._seed_reach), limit))

    def _furthest(self, ratio: float, side: int) -> float:
        """How far out the imagined unit lies. Beyond both 1 and the sample's own ratio, it moves no further."""
        units, ratio = len(self._sizes), sorted([1, ratio, self._ratio])[1]
        residual = side * np.array([1, -ratio]) @ self._residuals
        mirrored = 0 if side * self._tail_side < 0 else min(_MIRRORED_UNITS / units, 1)
        furthest = (_BEYOND + _SMALL_SAMPLE / units) * max(residual.max(), -mirrored * residual.min())
        return float(furthest if side > 0 else furthest / (ratio or 1))


def _reach(residual: Floats, imagined: float) -> float:
    """The upper quantile of the mean under Dirichlet weights, from its first three moments."""
    points = np.append(residual, imagined)
    count, centred = len(points), points - points.mean()
    spread = np.sqrt(np.sum(centred**2) / (count * (count + 1)))
    if not spread:
        return 0.0
    skew = 2 * np.sum(centred**3) / (count * (count + 1) * (count + 2)) / spread**3
    student = special.stdtrit(count - 2, 1 - _TAIL)
    return float(points.mean() + spread * (student + max(skew, 0) * (special.ndtri(_TAIL) ** 2 - 1) / 6))


def share_estimate(happened: Floats, unit: Ints) -> Estimate:
    """The share of ones with Clopper and Pearson's binomial interval, widened where a unit has several entries."""
    count, ones = len(happened), float(happened.sum())
    low = special.betaincinv(ones, count - ones + 1, _TAIL) if ones else 0.0
    high = special.betaincinv(ones + 1, count - ones, 1 - _TAIL) if ones < count else 1.0
    index = _numbered(unit)
    units = int(index.max()) + 1
    if units < count:
        if units < _FEWEST_UNITS:
            return _estimate(ones / count)
        # Failures come in runs, so the imagined unit is all ones, or all zeros.
        residual: Any = np.bincount(index, happened - ones / count)
        below = _reach(-residual, ones / units) if ones else 0.0
        above = _reach(residual, (count - ones) / units) if ones < count else 0.0
        low, high = min(low, (ones - below * units) / count), max(high, (ones + above * units) / count)
    return _estimate(ones / count, max(float(low), 0.0), min(float(high), 1.0))
