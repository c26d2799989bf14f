"""The settings of an evaluation, and the baselines that it knows."""

from dataclasses import dataclass

from jpalb_agents.agent.refine import DEFAULT_SOLVES
from jpalb_opt.foundation.settings import setting, validate
from jpalb_opt.selection import select

BASELINES = (*select.METHODS, "warm-search")
ABLATIONS = ("untrained", "ranking")
STATIC_DEFAULTS = ("nlb", "jpalb", "sparse", "greedy", "local-search")
MOBILE_DEFAULTS = ("nlb", "jpalb", "local-search", "warm-search")


@dataclass(frozen=True, kw_only=True)
class EvaluationSettings:
    """Each field is also a flag of evaluate.py and a keyword of `evaluate`."""

    max_solves: int = setting(DEFAULT_SOLVES, "sets that an agent's decide may try", 0, 10**5)
    time_limit_s: float = setting(60.0, "time for the exact method on each drop", 0, 1e7)
    decisions: bool = setting(False, "also write decisions.csv: which APs are on, and each power")

    def __post_init__(self) -> None:
        validate(self)
