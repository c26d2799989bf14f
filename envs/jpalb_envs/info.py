"""The `info` of a step. Each key keeps one type, as vector environments need, and `reset` gives the same keys."""

from typing import Any

import numpy as np

from jpalb_envs.reward import Outcome
from jpalb_opt.foundation.arrays import Bools, count

BEFORE_ANY_ACTION: dict[str, Any] = {
    "reason": "no action yet",
    **dict.fromkeys(("feasible", "servable", "handed_over"), False),
    **dict.fromkeys(("active_aps", "waking_aps", "users", "woken", "slept"), 0),
    **dict.fromkeys(("total_power_w", "wake_power_w", "rate_shortfall", "sensing_shortfall", "cost"), 0.0),
}


def describe(outcome: Outcome) -> dict[str, Any]:
    """The `info` of a step, or with arrays that of a batch."""
    result = outcome.allocation
    return {
        "reason": result.reason,
        "feasible": result.feasible,
        "servable": outcome.servable,
        "handed_over": result.handed_over,
        "active_aps": result.num_active,
        "waking_aps": 0 * outcome.woken if outcome.waking is None else count(outcome.waking),
        "users": result.scenario.num_users,
        "woken": outcome.woken,
        "slept": outcome.slept,
        "total_power_w": result.total_power_w,
        "wake_power_w": outcome.wake_power_w,
        "rate_shortfall": result.rate_shortfall,
        "sensing_shortfall": result.sensing_shortfall,
        "cost": 1.0 - result.feasible,
    }


def blank_info(count: int) -> dict[str, Any]:
    """The `info` of so many environments that have just been reset."""
    return {
        name: np.full(count, value, dtype=object if isinstance(value, str) else None)
        for name, value in BEFORE_ANY_ACTION.items()
    }


def masked(info: dict[str, Any], mask: Bools) -> dict[str, Any]:
    """In Gymnasium's form: `_key` says which environments have a key, and the others hold zero or None."""
    if not mask.all():
        info = {name: np.where(mask, column, _zero(column)) for name, column in info.items()}
    return info | {f"_{name}": mask.copy() for name in info}


def _zero(column: Any) -> Any:
    return None if column.dtype == object else column.dtype.type(0)
