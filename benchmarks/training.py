"""Where a second of PPO goes, in one process, starting from the shipped agent."""

from collections import Counter
from collections.abc import Callable
from contextlib import closing
from typing import Any

from benchmarks.measure import Rows, timed

_CASES = (("cvxpy", 1, 1024), ("cvxpy", 8, 2048), ("dual", 1, 8192), ("dual", 8, 32_768))


def _measure(solver: str, group_size: int, steps: int) -> dict[str, object]:
    from jpalb_agents import Task, TrainSettings, load_agent
    from jpalb_agents.training.ppo import build_ppo
    from jpalb_agents.training.vector import GroupVecEnv

    settings = TrainSettings(group_size=group_size, groups=256 // group_size, batch_drops=128 // group_size)
    spent: Counter[str] = Counter()

    def clocked(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            result, seconds = timed(function, *arguments)
            spent[name] += seconds
            return result

        return call

    with closing(GroupVecEnv(Task(options={"solver": solver}), settings, 1, 0)) as envs:
        model = build_ppo(envs, load_agent("mrt").network, (8, 32), settings)
        model.learn(1)
        envs.step, model.train = clocked("environment", envs.step), clocked("update", model.train)
        total = timed(model.learn, steps)[1]
    return {
        "Solver": solver,
        "Actions a drop": group_size,
        "Steps a second": round(steps / total),
        "Environment": f"{spent['environment'] / total:.0%}",
        "Policy and buffer": f"{1 - spent.total() / total:.0%}",
        "Update": f"{spent['update'] / total:.0%}",
    }


def run() -> Rows:
    return [_measure(*case) for case in _CASES]
