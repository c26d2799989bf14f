"""One step as a pure function. The environment and the trainer both step through it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jpalb_envs.reward import Outcome
from jpalb_opt.allocation.allocate import allocate
from jpalb_opt.foundation.arrays import Bools, frozen
from jpalb_opt.model.problem import Problem


class Rule(NamedTuple):
    """How actions are judged. Unless `carries_over`, every step starts with all APs awake and switching is free."""

    solver: str
    ceiling_w: float
    carries_over: bool = False
    wake_cost_w: float = 0.0


def transition(rule: Rule, problem: Problem, awake: Bools, action: ArrayLike) -> tuple[Outcome, Bools]:
    """What `action` leads to on `problem` while the APs in `awake` (K,) are on, and which are on afterwards."""
    result = allocate(problem, action, rule.solver)
    after = frozen(result.active.copy()) if rule.carries_over else awake
    woken, slept = int(np.count_nonzero(after > awake)), int(np.count_nonzero(after < awake))
    outcome = Outcome(
        allocation=result, woken=woken, slept=slept, wake_power_w=woken * rule.wake_cost_w, ceiling_w=rule.ceiling_w
    )
    return outcome, after
