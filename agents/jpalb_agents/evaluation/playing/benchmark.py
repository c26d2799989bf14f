"""Frozen episodes, with the baselines' rows stored, so that only a newcomer has to be played."""

import io
import json
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.baselines.table import METHODS, settings_read
from jpalb_agents.evaluation.playing.sheet import PARTS, SETS, Sheet
from jpalb_agents.evaluation.playing.task_record import task_record
from jpalb_agents.evaluation.settings import BENCHMARKS, VALIDATION_EPISODES, EvaluationSettings
from jpalb_agents.support import output
from jpalb_opt.foundation.settings import check_choice

FORMAT = 1
FOLDER = Path(__file__).parents[2] / "shipped" / "benchmarks"
_FIGURES = (
    *(*PARTS, "feasible", "active_aps", "users", "woken", "slept"),
    *("rate_shortfall", "sensing_shortfall", "handed_over"),
)


class Benchmark:
    """The first `episodes` episodes of a stream, "test" or "validation", of an id with its default arguments.

    With a `budget` of outage, the rows of a baseline that has a knob are those that were tuned to it, if any were.
    """

    def __init__(self, name: str, stream: str = "test", budget: float | None = None) -> None:
        self.name = check_choice("benchmark", name, BENCHMARKS)
        env, test_episodes = BENCHMARKS[name]
        self.task = Task(env=env, options={"solver": "dual"})
        self.settings = EvaluationSettings.for_env(env, stream=stream)
        self.episodes = test_episodes if stream == "test" else VALIDATION_EPISODES
        self.folder = FOLDER / name if stream == "test" else FOLDER / name / stream
        self._tuned_folder = None if budget is None else self.folder / f"budget-{budget}"

    @cached_property
    def stored(self) -> dict[str, dict[str, Any]]:
        """Each baseline's columns, as arrays (episodes, steps). A slow one covers only the first episodes."""
        paths = {method: self._path(method) for method in METHODS}
        return {method: dict(np.load(path)) for method, path in paths.items() if path.exists()}

    @property
    def tunings(self) -> dict[str, dict[str, Any]]:
        """For each baseline that is stored for the budget, the record of its tuning."""
        return {method: json.loads(str(own["tuning"])) for method, own in self.stored.items() if "tuning" in own}

    def _path(self, method: str) -> Path:
        folder = self._tuned_folder if self._tuned_folder and METHODS[method].knob else self.folder
        return folder / f"{method}.npz"

    def check(self, task: Task, drops: int) -> None:
        """Raise unless these are episodes of the benchmark."""
        stream = self.settings.stream
        self._refuse(output.differences(task_record(self.task, stream), task_record(task, stream)))
        if drops > self.episodes:
            raise ValueError(
                f"drops is {drops}, but the {self.name} benchmark has {self.episodes} episodes in its {stream} stream"
            )

    def check_settings(self, methods: Iterable[str], settings: EvaluationSettings) -> None:
        """Raise if one of these methods is stored with other settings."""
        changes = [change for method in methods if method in self.stored for change in self.changes(method, settings)]
        self._refuse(list(dict.fromkeys(changes)))

    def changes(self, method: str, settings: EvaluationSettings) -> list[str]:
        """How `settings` differ from those of a stored baseline. A file that states none has the benchmark's own."""
        stored = self.stored[method]
        played_with = settings_read(method, self.settings) | json.loads(str(stored.get("settings", "{}")))
        return output.differences(played_with, settings_read(method, settings))

    def _refuse(self, changes: list[str]) -> None:
        if changes:
            raise ValueError(
                f"the {self.name} benchmark has stored rows for its own settings only, but {'; '.join(changes[:4])}. "
                "Leave that out, or evaluate without the benchmark; your own wrappers belong in an Entry"
            )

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

    def store(self, sheet: Sheet, tuning: dict[str, Any] | None = None) -> None:
        """Keep a baseline's whole episodes, from the first, in the package; for a budget, with its `tuning`."""
        episodes = sheet.drops
        columns: dict[str, Any] = {}
        for name in (*_FIGURES, *SETS):
            columns[name] = sheet[name].reshape(episodes, -1, *sheet[name].shape[1:])
        radiated_w = np.where(columns["feasible"], columns["radiated_w"], 0)
        columns["radiated_w"] = radiated_w.astype(np.float32)  # most of the file
        columns["seconds"] = sheet["seconds"].reshape(episodes, -1).mean(axis=1)
        if tuning:
            columns["tuning"] = json.dumps(tuning)
        played_with = json.dumps(settings_read(sheet.method, self.settings))
        content = io.BytesIO()
        np.savez_compressed(content, format=FORMAT, settings=played_with, **columns)
        path = self._path(sheet.method)
        path.parent.mkdir(parents=True, exist_ok=True)
        output.write_atomic(path, content.getvalue())
