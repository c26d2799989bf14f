"""The environments' own settings, beside those of the Scenario."""

from dataclasses import dataclass

from jpalb_opt.allocation.result import SOLVERS
from jpalb_opt.foundation.settings import setting, validate


@dataclass(frozen=True, kw_only=True)
class EpisodeSettings:
    """Settings of both environments."""

    solver: str = setting("cvxpy", "the solver that judges each set of APs", choices=SOLVERS)
    episode_steps: int = setting(96, "steps on one layout before an episode is truncated", 1)

    def __post_init__(self) -> None:
        validate(self)


@dataclass(frozen=True, kw_only=True)
class WakeSettings:
    """Settings of the mobile environment, beside those of Mobility."""

    wake_energy_j: float = setting(10.0, "energy that waking one AP costs", 0, 1e9)

    def __post_init__(self) -> None:
        validate(self)
