"""Evaluations along one Scenario field."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_agents.evaluation import journal, plots, writers
from jpalb_agents.evaluation.protocol import evaluate
from jpalb_agents.evaluation.results import Results
from jpalb_agents.evaluation.statistics import column, ratio_estimate, servable_by_method
from jpalb_agents.evaluation.tables import Table, interval
from jpalb_agents.task import Task
from jpalb_opt._settings import setting_fields, suggestion
from jpalb_opt.model.scenario import Scenario


def sweep(
    field: str,
    values: Sequence[Any],
    *,
    task: Task | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    arguments: list[str] | None = None,
    **evaluation: Any,
) -> list[dict[str, Any]]:
    """Evaluate at each value of a Scenario field; return the rows of sweep.csv.

    `evaluation` is passed to `evaluate`. With `out`, each value gets a folder of its own beside the figure.
    """
    tasks = swept_tasks(task or Task(), field, values)
    with contextlib.ExitStack() as stack:
        folder = None
        if out is not None:
            plan = {"sweep": field}
            folder = stack.enter_context(journal.planned(out, plan, arguments, resume=resume, overwrite=overwrite))
        data = curve(run_points(field, tasks, folder, **evaluation))
        if folder is not None:
            with plots.figure(6.0, 4.8) as drawn:
                plots.draw_sweep(drawn, field, data)
                plots.save(drawn, folder / "sweep")
            writers.write_records(folder / "sweep.csv", data)
    return data


def swept_tasks(task: Task, field: str, values: Sequence[Any]) -> dict[Any, Task]:
    """A task for each value, all checked before any work starts. Numbers are put in order."""
    known = setting_fields(Scenario)
    if field not in known:
        raise ValueError(f"cannot sweep {field!r}, which is no field of Scenario{suggestion(field, known)}")
    if len(values) == 0:
        raise ValueError(f"the sweep of {field} needs at least one value")
    scenarios = [replace(task.scenario, **{field: value}) for value in values]
    tasks = {getattr(scenario, field): replace(task, scenario=scenario) for scenario in scenarios}
    for each in tasks.values():
        each.make().reset(seed=0)
    return dict(sorted(tasks.items())) if all(type(value) in (int, float) for value in tasks) else tasks


def run_points(field: str, tasks: dict[Any, Task], folder: Path | None, **evaluation: Any) -> dict[Any, Results]:
    """Evaluate each task, resuming whatever `folder` holds."""
    return {
        value: evaluate(task=task, out=folder and folder / f"{field}={value}", resume=True, report=False, **evaluation)
        for value, task in tasks.items()
    }


def curve(points: dict[Any, Results]) -> plots.Data:
    """Each method's mean at each value, over the drops that can be served at every value.

    Hard drops are the first to become unservable, so a mean over whatever remains would bend downwards. A
    value at which nothing can be served gets no mean, and does not empty the others.
    """
    served = {value: servable_by_method(results.rows) for value, results in points.items()}
    places = [{(row["drop"], row["step"]) for row in methods["nlb"]} for methods in served.values()]
    common = set.intersection(*filter(None, places)) if any(places) else set()
    data = []
    for value, methods in served.items():
        for name, rows in methods.items():
            kept = [row for row in rows if (row["drop"], row["step"]) in common]
            power = ratio_estimate(column(kept, "charged_power_w"), np.ones(len(kept)), column(kept, "drop"))
            data.append(
                {
                    "value": value,
                    "method": name,
                    "power_w": power["value"],
                    "low_w": power["low"],
                    "high_w": power["high"],
                    "active_aps": float(column(kept, "active_aps").mean()) if kept else None,
                    "feasible_share": float(column(kept, "feasible").mean()) if kept else None,
                    "common_drops": len(common),
                    "servable_share": len(rows) / points[value].summary["decisions"],
                }
            )
    return data


def curve_table(field: str, data: plots.Data) -> Table:
    """The curve with a row for each value."""
    rows: dict[Any, list[str]] = {}
    for point in data:
        row = rows.setdefault(point["value"], [str(point["value"]), f"{point['servable_share']:.0%}"])
        row.append(interval({"value": point["power_w"], "high": point["high_w"]}, "{:.2f}"))
    methods = dict.fromkeys(point["method"] for point in data)
    title = f"Mean power (W) on the {data[0]['common_drops']} drops that are servable throughout"
    return Table(title, [field, "Servable", *methods], list(rows.values()))
