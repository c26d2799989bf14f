"""How APs wake and sleep, and what an action costs. Every method takes one set of APs, or a row for each of many.

The state of the APs is `on_steps` (K,): for how many steps in a row each has been powered, counted up to the
number that makes it awake.
"""

from typing import Any, NamedTuple

import numpy as np

from jpalb_envs.reward import Outcome
from jpalb_opt.foundation.arrays import Bools, Floats, Ints, count, frozen


class Rule(NamedTuple):
    """How actions are judged. Unless `carries_over`, every step starts with all APs awake and switching is free."""

    solver: str
    ceiling_w: float
    outage_price_w: float | None = None
    carries_over: bool = False
    wake_cost_w: float = 0.0
    delay_steps: int = 0

    def all_awake(self, aps: int) -> Ints:
        """The state in which an episode starts."""
        return frozen(np.full(aps, max(self.delay_steps, 1)))

    def awake(self, on_steps: Ints) -> Bools:
        """The APs that are on, and serve in this step if they are kept on."""
        return on_steps >= max(self.delay_steps, 1)

    def wait_steps(self, on_steps: Ints) -> Ints:
        """For how many more steps each AP must be powered before it serves."""
        return np.maximum(self.delay_steps - on_steps, 0)

    def waiting(self, on_steps: Ints) -> Floats:
        """The same as a share of the delay: 0 for an AP that is awake, and 1 for one that sleeps."""
        return self.wait_steps(on_steps) / max(self.delay_steps, 1)

    def serving(self, on_steps: Ints, powered: Bools) -> Bools:
        """The APs that serve in this step."""
        return powered & (on_steps >= self.delay_steps)

    def after(self, on_steps: Ints, powered: Bools) -> Ints:
        """The next state, which does not depend on the users."""
        if not self.carries_over:
            return on_steps
        return frozen(np.minimum(on_steps + 1, max(self.delay_steps, 1)) * powered)

    def outcome(self, result: Any, on_steps: Ints, powered: Bools, servable: Any = None) -> Outcome:
        """What powering these APs leads to, given the Allocation of those that serve, or the Allocations of many."""
        was_on = on_steps > 0 if self.carries_over else powered
        waking = powered & ~result.active
        woken = count(powered & ~was_on)
        switching_w = woken * self.wake_cost_w
        waiting_w = count(waking) * result.scenario.switchable_power_w
        return Outcome(
            allocation=result,
            waking=waking if self.delay_steps else None,
            woken=woken,
            slept=count(was_on & ~powered),
            wake_power_w=switching_w + waiting_w,
            ceiling_w=self.ceiling_w,
            outage_price_w=self.outage_price_w,
            servable=servable,
        )
