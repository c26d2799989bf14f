"""Local search for the set of APs that costs least over sampled steps. The planner and the schedule both use it."""

import itertools
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from jpalb_opt.allocation.dual import solver as dual
from jpalb_opt.foundation.arrays import Bools, Floats

_LEAST_GAIN_W = 1e-3


class SampledSearch:
    """The cost of a set is `known_w(set)`, plus the mean over the samples of the amplifiers' watts or of `price_w`.

    A sample is a step's arrays, with the APs that could serve in it. More APs never cost more in a sample, which
    bounds a move's gain, so most moves are given up after a few solves. Each move says whether it changed `powered`.
    """

    def __init__(
        self,
        start: Bools,
        known_w: Callable[[Bools], float],
        samples: list[tuple[Bools, dual.Arrays]],
        amplifier_factor: float,
        price_w: float,
    ) -> None:
        self._known_w, self._samples, self._factor, self._price_w = known_w, samples, amplifier_factor, price_w
        self.powered, self._later_w = start, self._all_samples(start)
        self._cost_w = known_w(start) + self._later_w.sum()

    def drop(self, *aps: int) -> bool:
        """Put these APs to sleep if that helps."""
        return self._attempt(_toggled(self.powered, aps), self._later_w)

    def add(self, choices: Iterable[Iterable[int]] | None = None) -> bool:
        """Switch the APs of the choice that helps most; by default, wake the one AP that does."""
        start = self.powered
        choices = np.flatnonzero(~start)[:, None] if choices is None else choices
        kept = [self._attempt(_toggled(start, aps), self._floor_w) for aps in choices]
        return any(kept)

    def swap(self) -> bool:
        """Wake one AP in place of another: the pair that helps most."""
        on, off = np.flatnonzero(self.powered).tolist(), np.flatnonzero(~self.powered).tolist()
        return self.add(itertools.product(on, off))

    def _attempt(self, powered: Bools, least_w: Floats) -> bool:
        """Keep `powered` if it costs less. No sample costs it less than `least_w`."""
        later_w, cost_w = least_w.copy(), self._known_w(powered) + least_w.sum()
        for index in np.lexsort((-self._later_w, least_w - self._later_w)):
            if cost_w > self._cost_w - _LEAST_GAIN_W:
                return False
            later_w[index] = self._sample_w(index, powered)
            cost_w += later_w[index] - least_w[index]
        if cost_w > self._cost_w - _LEAST_GAIN_W:
            return False
        self.powered, self._later_w, self._cost_w = powered, later_w, cost_w
        return True

    def _sample_w(self, index: int, powered: Bools) -> float:
        """One sample's share of the mean. A dear allocation counts as an outage at most."""
        ready, data = self._samples[index]
        status, _, sent_w, _ = dual.least_power(data, powered & ready, np.inf)
        return min(self._factor * sent_w if status == dual.OPTIMAL else np.inf, self._price_w) / len(self._samples)

    def _all_samples(self, powered: Bools) -> Floats:
        return np.array([self._sample_w(index, powered) for index in range(len(self._samples))])

    @cached_property
    def _floor_w(self) -> Floats:
        return self._all_samples(np.ones_like(self.powered))


def _toggled(powered: Bools, aps: Iterable[int]) -> Bools:
    changed = powered.copy()
    changed[np.array(aps, dtype=int)] ^= True
    return changed
