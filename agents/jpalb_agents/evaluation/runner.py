"""The protocol: every contender on one test drop, or one test episode."""

import math
import warnings
from dataclasses import asdict
from typing import Any

from jpalb_agents.agent.task import Task
from jpalb_agents.evaluation.contenders import Contender
from jpalb_agents.evaluation.player import play
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.reward import Outcome

Row = dict[str, Any]


def start_drop(env: CellFreeISACEnv, drop: int) -> None:
    """Reset `env` to a test drop."""
    env.reset(seed=0, options={"stream": "test", "drop": drop})


class Runner:
    """Sent to each worker, and called with the number of a drop."""

    def __init__(self, task: Task, contenders: list[Contender], keep_powers: bool) -> None:
        self._task, self._contenders, self._keep_powers = task, contenders, keep_powers
        self._env: CellFreeISACEnv | None = None

    def __call__(self, drop: int) -> list[Row]:
        """A row for each contender and step. Only the choice is timed; the environment then judges it."""
        rows: list[Row] = []
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "agent .* meets new physics")  # said once, before the work starts
            if self._env is None:
                self._env = self._task.make()
                start_drop(self._env, drop)
                for contender in self._contenders:
                    contender.warm_up(self._env)
            for contender in self._contenders:
                rows += self._episode(self._env, contender, drop)
        servable = {row["step"]: row["feasible"] for row in rows if row["method"] == "nlb"}
        for row in rows:
            row["servable"] = servable[row["step"]]
        return rows

    def _episode(self, env: CellFreeISACEnv, contender: Contender, drop: int) -> list[Row]:
        contender.begin()
        rows: list[Row] = []
        try:
            for step in play(env, contender.choose, "test", drop):
                place = {"method": contender.name, "drop": drop, "step": len(rows), "seconds": step.seconds}
                row = place | self._measured(step.outcome) | step.notes
                rows.append({name: None if value == math.inf else value for name, value in row.items()})
        except ValueError as error:
            raise ValueError(f"{contender.name} on drop {drop}: {error}") from error
        return rows

    def _measured(self, outcome: Outcome) -> Row:
        result = outcome.allocation
        row = {
            "feasible": result.feasible,
            "total_power_w": result.total_power_w,
            "charged_power_w": outcome.cost_w if result.feasible else outcome.ceiling_w,
            "active_aps": result.num_active,
            "users": len(result.power_w),
            **asdict(result.parts),
            "wake_power_w": outcome.wake_power_w,
            "woken": outcome.woken,
            "slept": outcome.slept,
            "rate_shortfall": result.rate_shortfall,
            "sensing_shortfall": result.sensing_shortfall,
            "handed_over": result.handed_over,
            "active": result.active.nonzero()[0].tolist(),
        }
        if self._keep_powers:
            row["power_w"] = result.power_w[:, result.active].T.tolist()
        return row
