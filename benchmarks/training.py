"""Where a second of PPO goes, starting from a shipped agent."""

import tempfile
import time
import warnings
from collections import Counter
from typing import Any

from benchmarks.measure import Rows, timed

_WIDE = {"mix": True, "wide": True, "groups": 64, "group_size": 32, "batch_drops": 32}
_CASES = {
    "default: CVXPY": ("CellFreeISAC-v0", "cvxpy", "mrt", {"timesteps": 4096}),
    "dual": ("CellFreeISAC-v0", "dual", "mrt", {"timesteps": 32_768}),
    "dual, no groups": ("CellFreeISAC-v0", "dual", "mrt", {"timesteps": 8192, "groups": 256, "group_size": 1}),
    "waking, futures": ("CellFreeISAC-Waking-v0", "dual", "waking", {"timesteps": 20_480}),
    "varied, wide mix": ("CellFreeISAC-Varied-v0", "dual", "mrt", {"timesteps": 40_960, **_WIDE}),
}


def measure(name: str, workers: int = 1) -> dict[str, object]:
    """It uses only `train` and a callback, so it can be run on an earlier release too."""
    from stable_baselines3.common.callbacks import BaseCallback

    from jpalb_agents import Task, TrainSettings, train

    spent: Counter[str] = Counter()

    def clocked(part: str, function: Any) -> Any:
        def call(*arguments: Any) -> Any:
            result, seconds = timed(function, *arguments)
            spent[part] += seconds
            return result

        return call

    class Clock(BaseCallback):
        """Times from the second rollout to the start of the last, which leaves out compilation and validation."""

        marks: list[tuple[float, int, Counter[str]]]

        def _on_training_start(self) -> None:
            self.marks = []
            self.model.env.step = clocked("environment", self.model.env.step)
            self.model.train = clocked("update", self.model.train)

        def _on_rollout_start(self) -> None:
            self.marks.append((time.perf_counter(), self.model.num_timesteps, spent.copy()))

        def _on_step(self) -> bool:
            return True

    env, solver, init, changes = _CASES[name]
    task, clock = Task(env=env, options={"solver": solver}), Clock()
    settings = TrainSettings.for_task(task, validations=1, validation_drops=8, reference_drops=0, **changes)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        train(folder, task, settings, init=init, workers=workers, callback=clock)
    seconds, steps, parts = (last - first for first, last in zip(clock.marks[1], clock.marks[-1], strict=True))
    return {
        "Run": name,
        "Workers": workers,
        "Steps a second": round(steps / seconds),
        "Environment": f"{parts['environment'] / seconds:.0%}",
        "Policy and buffer": f"{1 - parts.total() / seconds:.0%}",
        "Update": f"{parts['update'] / seconds:.0%}",
    }


def run() -> Rows:
    return [measure(name, workers) for name in _CASES for workers in (1, 2)]
