"""The recheck in NumPy that every answer must pass. It shares no code with either solver."""

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.model.problem import Problem

TOLERANCE = 1e-5


def meets_constraints(problem: Problem, power_w: Floats) -> bool:
    """Whether powers (U, K) meet the budgets, the rates and the sensing threshold to a relative 1e-5."""
    scenario = problem.scenario
    rates_met = problem.user_sinr(power_w) >= scenario.sinr_thresholds * (1 - TOLERANCE)
    within_budget = np.add.reduce(power_w) <= scenario.max_power_w * (1 + TOLERANCE)
    if np.count_nonzero(rates_met) + np.count_nonzero(within_budget) < sum(power_w.shape):
        return False
    if not scenario.sensing:
        return True
    return problem.sensing_sinr(power_w) >= scenario.sensing_threshold * (1 - TOLERANCE)
