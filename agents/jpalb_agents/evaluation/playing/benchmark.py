"""A frozen test set, with the baselines' rows stored, so that only a newcomer has to be played."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.playing.sheet import PARTS, SETS, Sheet
from jpalb_agents.evaluation.playing.task_record import task_record
from jpalb_agents.evaluation.settings import BENCHMARKS, EvaluationSettings
from jpalb_agents.support import output
from jpalb_opt.foundation.settings import check_choice, setting_values

FORMAT = 1
FOLDER = Path(__file__).parents[2] / "shipped" / "benchmarks"
_FIGURES = (
    *(*PARTS, "feasible", "active_aps", "users", "woken", "slept"),
    *("rate_shortfall", "sensing_shortfall", "handed_over"),
)
# These say how a newcomer is played, and what else is reported. They change no stored action.
_FREE_SETTINGS = (
    *("max_solves", "time_limit_s", "batched", "decisions"),
    *("delivered", "delivered_samples", "decoder", "false_alarm"),
)


class Benchmark:
    """The first `episodes` test episodes of an id with its default arguments."""

    def __init__(self, name: str) -> None:
        self.name = check_choice("benchmark", name, BENCHMARKS)
        env, self.episodes = BENCHMARKS[name]
        self.task = Task(env=env, options={"solver": "dual"})
        self.settings = EvaluationSettings.for_env(env)

    @cached_property
    def stored(self) -> dict[str, dict[str, Any]]:
        """Each baseline's columns, as arrays (episodes, steps). A slow one covers only the first episodes."""
        return {path.stem: dict(np.load(path)) for path in sorted((FOLDER / self.name).glob("*.npz"))}

    def check(self, task: Task, settings: EvaluationSettings, drops: int) -> None:
        """Raise if anything is set with which the stored rows would be wrong."""
        usual = replace(self.settings, **{name: getattr(settings, name) for name in _FREE_SETTINGS})
        changes = output.differences(task_record(self.task, usual.stream), task_record(task, usual.stream))
        changes += output.differences(setting_values(usual), setting_values(settings))
        if changes:
            raise ValueError(
                f"the {self.name} benchmark has stored rows for its own settings only, but {'; '.join(changes[:4])}. "
                "Leave that out, or evaluate without the benchmark; your own wrappers belong in an Entry"
            )
        if drops > self.episodes:
            raise ValueError(f"drops is {drops}, but the {self.name} benchmark has {self.episodes} episodes")

    def sheet(self, method: str, drops: int) -> Sheet:
        """A baseline's steps in the first `drops` episodes, or in as many as it has."""
        stored = self.stored[method]
        seconds = stored["seconds"][:drops]
        episodes = len(seconds)
        steps = stored["feasible"].shape[1]
        columns = {
            "drop": np.arange(episodes).repeat(steps),
            "step": np.tile(np.arange(steps), episodes),
            "seconds": seconds.repeat(steps),
        }
        for name in (*_FIGURES, *SETS):
            columns[name] = stored[name][:episodes].reshape(episodes * steps, *stored[name].shape[2:])

        feasible = columns["feasible"]
        radiated_w = np.where(feasible, columns["radiated_w"].astype(float), np.inf)
        columns["radiated_w"] = radiated_w
        cost_w = sum((columns[part] for part in PARTS if part != "radiated_w"), start=radiated_w)
        columns["total_power_w"] = cost_w - columns["wake_power_w"]
        columns["charged_power_w"] = np.where(feasible, cost_w, self.task.make().ceiling_w)
        return Sheet(method, columns)

    def store(self, sheet: Sheet) -> None:
        """Keep a baseline's whole episodes, from the first, in the package."""
        episodes = sheet.drops
        columns: dict[str, Any] = {}
        for name in (*_FIGURES, *SETS):
            columns[name] = sheet[name].reshape(episodes, -1, *sheet[name].shape[1:])
        radiated_w = np.where(columns["feasible"], columns["radiated_w"], 0)
        columns["radiated_w"] = radiated_w.astype(np.float32)  # most of the file
        columns["seconds"] = sheet["seconds"].reshape(episodes, -1).mean(axis=1)
        (FOLDER / self.name).mkdir(exist_ok=True)
        np.savez_compressed(FOLDER / self.name / sheet.method, format=FORMAT, **columns)
