"""Local search for the set of APs that costs least over sampled steps. The planner and the schedule both use it."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jpalb_opt.allocation.cost import Costs
from jpalb_opt.foundation.arrays import Bools, Floats

_LEAST_GAIN_W = 1e-3


class Sample(NamedTuple):
    """One sampled step."""

    costs: Costs
    ready: Bools
    """The APs that would serve in it if they were powered now."""


class SampledSearch:
    """The cost of a set is `known_w(set)`, plus the mean over the samples of the amplifiers' watts or of `price_w`.

    More APs never cost more in a sample, which bounds a move's gain, so most moves are given up after a few solves.
    Each move says whether it changed `powered`.

    :param start: The set to start from, shape (K,).
    :param known_w: The part of a set's cost that does not depend on the samples.
    :param samples: The steps to take the mean over.
    :param amplifier_factor: The watts drawn for each watt radiated.
    :param price_w: What an outage costs. No sample costs more.
    """

    def __init__(
        self,
        start: Bools,
        known_w: Callable[[Bools], float],
        samples: Sequence[Sample],
        amplifier_factor: float,
        price_w: float,
    ) -> None:
        self._known_w = known_w
        self._samples = samples
        self._amplifier_factor = amplifier_factor
        self._price_w = price_w
        self.powered = start.copy()
        """The best set so far."""
        self._shares_w = self._all_shares_w(start)
        self._cost_w = known_w(start) + self._shares_w.sum()

    def drop(self, aps: Iterable[int]) -> bool:
        """Put these APs to sleep together if that helps."""
        return self._attempt(_toggled(self.powered, aps), self._shares_w)

    def drop_each(self, aps: Iterable[int]) -> bool:
        """Go through these APs, and put each to sleep if that helps."""
        dropped = [self.drop([ap]) for ap in aps]
        return any(dropped)

    def add(self, groups: Iterable[Iterable[int]] | None = None) -> bool:
        """Wake the one of these groups of sleeping APs that helps most; by default, the one AP that does."""
        if groups is None:
            groups = [[ap] for ap in np.flatnonzero(~self.powered).tolist()]
        return self._switch_best(groups)

    def swap(self) -> bool:
        """Wake one AP in place of another: the pair that helps most."""
        on = np.flatnonzero(self.powered).tolist()
        off = np.flatnonzero(~self.powered).tolist()
        return self._switch_best(itertools.product(on, off))

    def _switch_best(self, groups: Iterable[Iterable[int]]) -> bool:
        start = self.powered
        kept = [self._attempt(_toggled(start, aps), self._all_on_shares_w) for aps in groups]
        return any(kept)

    def _attempt(self, powered: Bools, least_w: Floats) -> bool:
        """Keep `powered` if it costs less. No sample's share of its cost is below `least_w`."""
        to_beat_w = self._cost_w - _LEAST_GAIN_W
        cost_w = self._known_w(powered) + least_w.sum()
        if cost_w > to_beat_w:
            return False
        shares_w = least_w.copy()
        # A poor set shows soonest in the samples that are now furthest above their bound, and then in the dearest.
        for index in np.lexsort((-self._shares_w, least_w - self._shares_w)):
            shares_w[index] = self._share_w(self._samples[index], powered)
            cost_w += shares_w[index] - least_w[index]
            if cost_w > to_beat_w:
                return False
        self.powered = powered
        self._shares_w = shares_w
        self._cost_w = cost_w
        return True

    def _share_w(self, sample: Sample, powered: Bools) -> float:
        """One sample's share of the mean. A dear allocation counts as an outage at most."""
        cost = sample.costs.of(powered & sample.ready)
        cost_w = min(self._amplifier_factor * cost.sent_w, self._price_w) if cost.served else self._price_w
        return cost_w / len(self._samples)

    def _all_shares_w(self, powered: Bools) -> Floats:
        return np.array([self._share_w(sample, powered) for sample in self._samples])

    @cached_property
    def _all_on_shares_w(self) -> Floats:
        return self._all_shares_w(np.ones_like(self.powered))


def _toggled(powered: Bools, aps: Iterable[int]) -> Bools:
    changed = powered.copy()
    for ap in aps:
        changed[ap] = not powered[ap]
    return changed
