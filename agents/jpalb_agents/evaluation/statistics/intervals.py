"""95% intervals that hold for skewed data. `python -m benchmarks coverage` measures how often they do.

Student's interval is too short here, since a few drops cost many times the rest, and a sample that lacks them
also shows little spread. So each end is computed as if one more unit, further out than any seen, were in the sample.
That unit is never more extreme than a real one could be, and so neither is an end.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from jpalb_opt.foundation.arrays import Floats, Ints

Estimate = dict[str, float | None]

_TAIL = 0.025
# The imagined unit lies this many times as far from the mean as the furthest real one, and more in a small sample.
_BEYOND = 1.25
_SMALL_SAMPLE = 25
# Up to this many units, a long tail that is seen on one side may as well be missing from the other.
_MIRRORED_UNITS = 100
FEWEST_UNITS = 5
# Where values have no limit, a ratio's upper end is sought up to this many times the ratio.
_LARGEST_RATIO = 1e6
_OURS = 0
_THEIRS = 1
_UPPER = 1
_LOWER = -1


def as_columns(estimate: Estimate, *names: str) -> Estimate:
    """The value and the ends of an estimate under the three `names`, for a CSV file."""
    return {name: estimate.get(key) for name, key in zip(names, ("value", "low", "high"), strict=True)}


class Sample(NamedTuple):
    """`values` (N,) that lie between 0 and `most`, such as a method's watts in each step.

    `failure` is the value of a failure, seen or not, or 0 for a method that cannot fail. If the values are means over
    training seeds, `seed_means` holds each seed's own mean. No value can lie below `least`, unless one is seen there.
    """

    values: Floats
    most: float = math.inf
    failure: float = 0.0
    seed_means: tuple[float, ...] = ()
    least: float = 0.0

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
        seeds = len(self.seed_means)
        if seeds < 2:
            return 0.0
        return float(special.stdtrit(seeds - 1, 1 - _TAIL) * np.std(self.seed_means, ddof=1) / math.sqrt(seeds))


def mean_estimate(sample: Sample, unit: Ints) -> Estimate:
    """The mean with its interval. Values of one `unit` (N,), a drop or an episode, may be dependent.

    There is no interval for a handful of units, nor for units that are all alike: they say nothing of the spread.
    """
    if not len(unit):
        return _estimate(None)
    nothing = Sample(np.zeros(len(unit)), most=0.0)
    estimate = _Contrast(sample, nothing, unit).difference()
    if estimate["low"] is not None and sample.values.min() >= sample.least:
        estimate["low"] = max(estimate["low"], sample.least)
    return estimate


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
    """The mean of ours - r theirs, for any ratio r. Each array of two holds our figure, and then theirs."""

    def __init__(self, ours: Sample, theirs: Sample, unit: Ints) -> None:
        index = _numbered(unit)
        self._sizes = np.bincount(index)
        self._means = np.array([ours.values.mean(), theirs.values.mean()])
        our_mean, their_mean = self._means
        self._ratio = float(our_mean / their_mean) if their_mean else 1.0
        sums = np.array([np.bincount(index, ours.values), np.bincount(index, theirs.values)])
        self._residuals = sums - np.outer(self._means, self._sizes)
        self._limits = np.array([ours.limit, theirs.limit])
        self._jumps = np.array([ours.jump, theirs.jump])
        self._seed_reaches = np.array([ours.seed_reach, theirs.seed_reach])
        self._least_theirs = theirs.values.min()

        # Differences that all have one sign have their long tail on that side.
        differences = ours.values - theirs.values
        self._tail_side = np.sign(differences.max()) + np.sign(differences.min())

        furthest = np.abs(self._residuals[_OURS] - self._residuals[_THEIRS]).max()
        spread = max(furthest, self._jumps.min(), self._seed_reaches.max())
        self._shown = len(self._sizes) >= FEWEST_UNITS and spread > 1e-7 * self._means.max()

    def difference(self) -> Estimate:
        """The estimate at r = 1."""
        value = float(self._means[_OURS] - self._means[_THEIRS])
        if not self._shown:
            return _estimate(value)
        return _estimate(value, self._end(1, _LOWER), self._end(1, _UPPER))

    def gap(self) -> Estimate:
        """The r - 1 at which the mean, and each of its ends, is 0."""
        ratio = self._ratio
        if not self._shown:
            return _estimate(ratio - 1)
        largest = _LARGEST_RATIO * ratio
        if self._least_theirs > 0:
            largest = min(self._limits[_OURS] / self._least_theirs, largest)
        low = self._root(_LOWER, 0, ratio)
        high = self._root(_UPPER, ratio, max(largest, 1))
        return _estimate(ratio - 1, low - 1, high - 1)

    def _root(self, side: int, least: float, most: float) -> float:
        """The r within these bounds at which an end, which falls as r rises, is 0."""
        if least < 1 < most:
            if self._end(1, side) > 0:
                least = 1
            else:
                most = 1
        if self._end(least, side) <= 0:
            return float(least)
        if self._end(most, side) >= 0:
            return float(most)
        return float(optimize.brentq(self._end, least, most, args=(side,)))

    def _end(self, ratio: float, side: int) -> float:
        """The upper or the lower end."""
        weights = side * np.array([1, -ratio])
        mean = weights @ self._means
        size = self._sizes.mean()
        # An imagined unit raises our watts for the upper end, and theirs, which count r times, for the lower.
        whose = _OURS if side == _UPPER else _THEIRS
        scale = weights[whose]
        limit = scale * self._limits[whose] if scale else 0.0
        imagined = min(scale * max(self._furthest(ratio, side), self._jumps[whose]), (limit - mean) * size)
        over_units = _reach(weights @ self._residuals, imagined) / size
        over_seeds = math.hypot(*(weights * self._seed_reaches))
        return float(side * min(mean + math.hypot(over_units, over_seeds), limit))

    def _furthest(self, ratio: float, side: int) -> float:
        """How far out the imagined unit lies. Beyond both 1 and the sample's own ratio, it moves no further."""
        units = len(self._sizes)
        ratio = min(max(ratio, min(1, self._ratio)), max(1, self._ratio))
        residual = side * np.array([1, -ratio]) @ self._residuals
        mirrored = 0 if side * self._tail_side < 0 else min(_MIRRORED_UNITS / units, 1)
        furthest = (_BEYOND + _SMALL_SAMPLE / units) * max(residual.max(), -mirrored * residual.min())
        return float(furthest if side == _UPPER else furthest / (ratio or 1))


def _reach(residual: Floats, imagined: float) -> float:
    """The upper quantile of the mean under Dirichlet weights, from its first three moments."""
    points = np.append(residual, imagined)
    count = len(points)
    centred = points - points.mean()
    spread = np.sqrt(np.sum(centred**2) / (count * (count + 1)))
    if not spread:
        return 0.0
    skew = 2 * np.sum(centred**3) / (count * (count + 1) * (count + 2)) / spread**3
    student = special.stdtrit(count - 2, 1 - _TAIL)
    return float(points.mean() + spread * (student + max(skew, 0) * (special.ndtri(_TAIL) ** 2 - 1) / 6))


def share_estimate(happened: Floats, unit: Ints) -> Estimate:
    """The share of ones with Clopper and Pearson's binomial interval, widened where a unit has several entries."""
    count = len(happened)
    ones = float(happened.sum())
    low = special.betaincinv(ones, count - ones + 1, _TAIL) if ones else 0.0
    high = special.betaincinv(ones + 1, count - ones, 1 - _TAIL) if ones < count else 1.0
    index = _numbered(unit)
    units = int(index.max()) + 1
    if units < count:
        if units < FEWEST_UNITS:
            return _estimate(ones / count)
        # Failures come in runs, so the imagined unit is all ones, or all zeros.
        residual = np.bincount(index, happened - ones / count).astype(float)
        below = _reach(-residual, ones / units) if ones else 0.0
        above = _reach(residual, (count - ones) / units) if ones < count else 0.0
        low = min(low, (ones - below * units) / count)
        high = max(high, (ones + above * units) / count)
    return _estimate(ones / count, max(float(low), 0.0), min(float(high), 1.0))
