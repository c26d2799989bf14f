"""A frozen test set, with the baselines' rows stored, so that only a newcomer has to be played."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.playing.runner import PARTS, Row
from jpalb_agents.evaluation.settings import BENCHMARKS, EvaluationSettings
from jpalb_agents.support import output
from jpalb_opt.foundation.settings import check_choice, setting_values

FORMAT = 1
FOLDER = Path(__file__).parents[2] / "shipped" / "benchmarks"
_FIGURES = (
    *(*PARTS, "feasible", "active_aps", "users", "woken", "slept"),
    *("rate_shortfall", "sensing_shortfall", "handed_over"),
)
_SETS = ("active", "waking")
_FREE_SETTINGS = ("max_solves", "time_limit_s")


class Benchmark:
    """The first `episodes` test episodes of an id with its default arguments."""

    def __init__(self, name: str) -> None:
        self.name, (env, self.episodes) = name, BENCHMARKS[check_choice("benchmark", name, BENCHMARKS)]
        self.task = Task(env=env, options={"solver": "dual"})
        self.settings = EvaluationSettings.for_env(env)
        self._ceiling_w, self._aps = self.task.make().ceiling_w, self.task.scenario.num_aps

    @cached_property
    def stored(self) -> dict[str, dict[str, Any]]:
        """Each baseline's columns, as arrays (episodes, steps). A slow one covers only the first episodes."""
        return {path.stem: dict(np.load(path)) for path in sorted((FOLDER / self.name).glob("*.npz"))}

    def check(self, task: Task, settings: EvaluationSettings, drops: int) -> None:
        """Raise if anything is set with which the stored rows would be wrong. Both solvers give the same watts."""
        usual = replace(self.settings, **{name: getattr(settings, name) for name in _FREE_SETTINGS})
        own, fixed = (
            replace(each, options={**each.options, "solver": "dual"}).describe() for each in (task, self.task)
        )
        if changes := output.differences(fixed, own) + output.differences(
            setting_values(usual), setting_values(settings)
        ):
            raise ValueError(
                f"the {self.name} benchmark has stored rows for its own settings only, but {'; '.join(changes)}. "
                "Leave that out, or evaluate without the benchmark; your own observation or wrappers belong in an Entry"
            )
        if drops > self.episodes:
            raise ValueError(f"drops is {drops}, but the {self.name} benchmark has {self.episodes} episodes")

    def rows(self, method: str, drop: int) -> list[Row]:
        """The rows of one episode as the runner gives them, or none if the method was not played on it."""
        stored = self.stored[method]
        if drop >= len(stored["seconds"]):
            return []
        columns = {name: stored[name][drop].tolist() for name in _FIGURES}
        for name in _SETS:
            columns[name] = [np.flatnonzero(each).tolist() for each in stored[name][drop]]
        rows, seconds = [], float(stored["seconds"][drop])
        for step, values in enumerate(zip(*columns.values(), strict=True)):
            row: Row = {"method": method, "drop": drop, "step": step, "seconds": seconds} | dict(
                zip(columns, values, strict=True)
            )
            if row["feasible"]:
                cost_w = sum(values[: len(PARTS)])
                rows.append(row | {"total_power_w": cost_w - row["wake_power_w"], "charged_power_w": cost_w})
            else:
                rows.append(row | {"total_power_w": None, "radiated_w": None, "charged_power_w": self._ceiling_w})
        return rows

    def store(self, method: str, rows: list[Row]) -> None:
        """Keep a baseline's rows of whole episodes, from the first, in the package."""
        shape = rows[-1]["drop"] + 1, -1
        columns: dict[str, Any] = {name: np.reshape([row[name] or 0 for row in rows], shape) for name in _FIGURES}
        columns["feasible"], columns["handed_over"] = columns["feasible"] > 0, columns["handed_over"] > 0
        columns["radiated_w"] = columns["radiated_w"].astype(np.float32)  # most of the file
        columns["seconds"] = np.reshape([row["seconds"] for row in rows], shape).mean(axis=1)
        for name in _SETS:
            columns[name] = np.reshape([np.isin(range(self._aps), row[name]) for row in rows], (*shape, self._aps))
        (FOLDER / self.name).mkdir(exist_ok=True)
        np.savez_compressed(FOLDER / self.name / method, format=FORMAT, **columns)
