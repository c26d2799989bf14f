"""Making any method more or less careful. The frontier and a budget of outage both do it this way."""

from dataclasses import replace
from typing import Any

from jpalb_agents.evaluation.baselines.table import Knob, about, maker
from jpalb_agents.evaluation.policies.contenders import Contender
from jpalb_agents.evaluation.settings import EvaluationSettings

LEAN = Knob("lean", (-4.0, -2.0, 0.0, 2.0, 4.0), "", tuple(rung / 2 - 5 for rung in range(31)))
"""What is added to each AP's logit, on top of any lean that an agent was saved with."""


def knob_of(contender: Contender) -> Knob | None:
    """A baseline's knob, or the lean of a policy that can take one."""
    return LEAN if contender.can_lean else about(contender.name).knob


def turned(contender: Contender, value: float, settings: EvaluationSettings) -> Contender:
    """A new contender of the same name, with its knob at `value`. The baselines' other knobs are in `settings`."""
    knob = knob_of(contender)
    assert knob is not None
    if knob is LEAN:
        return contender.leaning(value)
    changed: dict[str, Any] = {knob.field: value}
    baseline: Contender = maker(contender.name)(contender.name, replace(settings, **changed))
    return baseline
