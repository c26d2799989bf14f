"""One step as a pure function. The environment, the batch and the planner all step through it.

The state of the APs is `on_steps` (K,): for how many steps in a row each has been powered, counted up to the
number that makes it awake.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jpalb_envs.reward import Outcome
from jpalb_opt.allocation.allocate import allocate
from jpalb_opt.foundation.arrays import Bools, Floats, Ints, count, frozen, on_off
from jpalb_opt.model.problem import Problem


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


def transition(rule: Rule, problem: Problem, on_steps: Ints, action: ArrayLike) -> tuple[Outcome, Ints]:
    """What powering the APs of `action` leads to on `problem`, and the next state."""
    powered = on_off(action, len(on_steps))
    return conclude(rule, allocate(problem, rule.serving(on_steps, powered), rule.solver), on_steps, powered)


def conclude(rule: Rule, result: Any, on_steps: Ints, powered: Bools) -> tuple[Outcome, Ints]:
    """The same, given the Allocation of the APs that serve. With Allocations and rows of APs, figures are arrays."""
    waking, was_on = powered > result.active, on_steps > 0 if rule.carries_over else powered
    woken = count(powered > was_on)
    outcome = Outcome(
        allocation=result,
        waking=waking if rule.delay_steps else None,
        woken=woken,
        slept=count(powered < was_on),
        wake_power_w=woken * rule.wake_cost_w + count(waking) * result.scenario.switchable_power_w,
        ceiling_w=rule.ceiling_w,
        outage_price_w=rule.outage_price_w,
    )
    return outcome, rule.after(on_steps, powered)
