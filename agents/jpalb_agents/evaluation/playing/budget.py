"""Tuning a method to the least power within a budget of avoidable outage.

An outage is avoidable if all-on serves that step, and the budget is a share of such steps.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from jpalb_agents.evaluation.baselines.table import Knob
from jpalb_agents.evaluation.playing.sheet import Sheet
from jpalb_opt.foundation.settings import check_number

TUNING_EPISODES = 30
TEST_EPISODES = 100
_FEWEST_OUTAGES = 10  # a count of ten is known to within about a third


class Trial(NamedTuple):
    """What a method did on the validation episodes with its knob at `value`."""

    value: float
    drawn_power_w: float
    avoidable_outage: float


@dataclass(frozen=True)
class Budget:
    """At most this `share` of the servable steps may be outages, on the first `tuning_drops` validation episodes."""

    share: float
    tuning_drops: int

    def cautions(self, episode_steps: int) -> list[str]:
        """A warning if the validation episodes are too few to tell a setting that meets it from one that does not."""
        allowed = self.share * self.tuning_drops * episode_steps
        if allowed >= _FEWEST_OUTAGES:
            return []
        needed = math.ceil(_FEWEST_OUTAGES / (self.share * episode_steps))
        return [
            f"the budget is too small for {self.tuning_drops} validation episodes to resolve: it allows only "
            f"{allowed:.2g} outages in them, so luck chooses the settings. --tuning-drops {needed} would resolve it"
        ]

    def tune(self, knob: Knob, play: Callable[[float], Sheet]) -> dict[str, Any]:
        """The record of a bisection over the knob, where `play` gives a value's completed sheet on validation.

        Of the values tried, it chooses the one that draws least within the budget, or else that with the least outage.
        """
        trials = []

        def meets(value: float) -> bool:
            trials.append(_trial(value, play(value)))
            return trials[-1].avoidable_outage <= self.share

        bisect.bisect_left(knob.rungs, True, key=meets)
        within = [trial for trial in trials if trial.avoidable_outage <= self.share]
        if within:
            chosen = min(within, key=lambda trial: trial.drawn_power_w)
        else:
            chosen = min(trials, key=lambda trial: (trial.avoidable_outage, trial.drawn_power_w))
        return {
            "knob": knob.field,
            "value": chosen.value,
            "setting": knob.text(chosen.value),
            "met": bool(within),
            "validation_outage": chosen.avoidable_outage,
            "tuning_drops": self.tuning_drops,
            "trials": [trial._asdict() for trial in trials],
        }


def budget_of(outage_budget: Any, tuning_drops: Any) -> Budget | None:
    """The budget that a user's arguments ask for, if any."""
    if outage_budget is None:
        if tuning_drops is not None:
            raise ValueError("tuning_drops needs outage_budget, since nothing else is tuned")
        return None
    share = check_number("outage_budget", outage_budget, -math.inf)
    if not 0 < share < 1:
        raise ValueError(f"outage_budget must be a share above 0 and below 1, such as 0.01 for 1%; got {share:g}")
    drops = TUNING_EPISODES if tuning_drops is None else tuning_drops
    return Budget(share, check_number("tuning_drops", drops, 1, 10**6, whole=True))


def _trial(value: float, sheet: Sheet) -> Trial:
    served = sheet["feasible"][sheet["servable"]]
    if not len(served):
        raise ValueError("no step of the validation episodes can be served, even with every AP on, so nothing is tuned")
    return Trial(value, float(sheet["drawn_power_w"].mean()), float((~served).mean()))
