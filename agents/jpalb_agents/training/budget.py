"""Training towards a budget of outage, by a Lagrange multiplier: the price of an outage follows the policy's share."""

import math
from dataclasses import dataclass

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats

_LEAST_FACTOR = 0.25
_MOST_FACTOR = 20.0
_PACE = 12.0  # over a whole run, the logarithm of the price can move by so much
_REMEMBERED_OUTAGES = 100  # the share is a mean over as many steps as the budget allows so many outages in


@dataclass
class OutagePrice:
    """What an avoidable outage costs. It rises while their share is above the `budget`, and falls while it is below.

    :param budget: The share of the servable steps that may fail.
    :param usual_w: What the environment's own reward charges.
    :param timesteps: The length of the run.
    :param factor: The price over the usual one.
    """

    budget: float
    usual_w: float
    timesteps: int
    factor: float = 1.0

    def __post_init__(self) -> None:
        self._share = self.budget

    @property
    def extra_w(self) -> float:
        """What is charged on top of the usual price. It is negative if the budget is loose."""
        return (self.factor - 1) * self.usual_w

    def charge(self, rewards: Floats, servable: Bools, feasible: Bools) -> Floats:
        """The rewards of one step of every environment, at the present price. The price then moves."""
        avoidable = servable & ~feasible
        charged = rewards - self.extra_w * avoidable
        if servable.any():
            self._follow(float(avoidable[servable].mean()), int(np.count_nonzero(servable)))
        return charged

    def _follow(self, share: float, steps: int) -> None:
        weight = min(steps * self.budget / _REMEMBERED_OUTAGES, 1.0)
        self._share += weight * (share - self._share)
        excess = min(self._share / self.budget - 1, 1.0)
        moved = self.factor * math.exp(_PACE * excess * steps / self.timesteps)
        self.factor = min(max(moved, _LEAST_FACTOR), _MOST_FACTOR)

    def score(self, drawn_w: float, share: float) -> float:
        """What chooses the best agent: minus the watts drawn, with outages beyond the budget at the highest price."""
        return -drawn_w - _MOST_FACTOR * self.usual_w * max(share - self.budget, 0.0)
