import numpy as np
import pytest
from envs_helpers import ACTIONS, make

from jpalb_opt import allocate


def test_the_reward_is_minus_the_cvxpy_watts_and_infeasible_is_worse_than_any():
    env, seen = make(solver="cvxpy", rate_penalty_w=7, sensing_penalty_w=3), set()
    env.reset(seed=0)
    for action in [*ACTIONS, *np.eye(8), np.zeros(8)]:
        result = allocate(env.unwrapped.problem, action)
        _, reward, terminated, _, info = env.step(action)
        seen.add(info["reason"])
        assert type(reward) is float and terminated is False
        assert (info["feasible"], info["total_power_w"]) == (result.feasible, result.total_power_w)
        worst_w = 8 * (1.625 + 0.03 + 2.5)
        infeasible_w = 1.01 * worst_w + 7 * result.rate_shortfall + 3 * result.sensing_shortfall
        assert -reward == pytest.approx(result.total_power_w if result.feasible else infeasible_w)
    assert {"feasible", "rate not met", "no AP is on"} <= seen
