"""From what an action led to, to its reward."""

from dataclasses import dataclass

from jpalb_opt.allocation.result import Allocation
from jpalb_opt.foundation.settings import setting, validate

_ABOVE_CEILING = 1.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    """What one action led to.

    `woken` and `slept` count the APs that it switched, and `wake_power_w` is the energy of waking spread over
    the step; all three are 0 in the static environment. No feasible action costs more than `ceiling_w`.
    """

    allocation: Allocation
    woken: int
    slept: int
    wake_power_w: float
    ceiling_w: float

    @property
    def cost_w(self) -> float:
        """The watts of the step, waking included; infinite if the action is infeasible."""
        return self.allocation.total_power_w + self.wake_power_w


@dataclass(frozen=True, kw_only=True)
class PowerReward:
    """Minus the watts drawn. An infeasible action costs 1% over the ceiling, plus a penalty a shortfall."""

    rate_penalty_w: float = setting(50.0, "reward lost for a rate shortfall of 1", 0, 1e12)
    sensing_penalty_w: float = setting(50.0, "reward lost for a sensing shortfall of 1", 0, 1e12)

    def __post_init__(self) -> None:
        validate(self)

    def __call__(self, outcome: Outcome) -> float:
        """The reward in watts."""
        result = outcome.allocation
        if result.feasible:
            return -outcome.cost_w
        penalty_w = self.rate_penalty_w * result.rate_shortfall + self.sensing_penalty_w * result.sensing_shortfall
        return -(_ABOVE_CEILING * outcome.ceiling_w + penalty_w)
