"""Evaluations along one Scenario field."""

import functools
import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.playing import journal
from jpalb_agents.evaluation.playing.sheet import Sheet
from jpalb_agents.evaluation.protocol import Evaluation
from jpalb_agents.evaluation.reports import latex, notes, plots, writers
from jpalb_agents.evaluation.reports.results import Results
from jpalb_agents.evaluation.reports.tables import Table, interval
from jpalb_agents.evaluation.statistics.intervals import Sample, as_columns, mean_estimate
from jpalb_agents.evaluation.statistics.summary import pooled_delivery
from jpalb_opt.foundation.arrays import Ints
from jpalb_opt.foundation.settings import setting_fields, suggestion
from jpalb_opt.model.scenario import Scenario

_SHARES = "Servable is the share that all APs together can serve. Power includes the charge for infeasible answers."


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

    `evaluation` holds the other arguments of `evaluate`.
    With `out`, each value gets a folder of its own beside the figure.
    """
    place = journal.Place(out, resume, overwrite, arguments)
    study = Sweep(task or Task(), field, values, begun=place.begun(), **evaluation)
    with place.planned(study.plan) as folder:
        data = curve(study.run(folder))
        if folder:
            with plots.figure(plots.COLUMN_IN, 3.1, folder / "sweep", plots.sweep_caption(data)) as drawn:
                plots.draw_sweep(drawn, data, field)
            if "packet_error" in data[0]:
                caption = f"Mean power against the delivered packet error. Tags: {notes.field_label(field)}."
                with plots.figure(plots.COLUMN_IN, 2.6, folder / "sweep_delivered", caption) as drawn:
                    plots.draw_reliability(drawn, data)
            writers.write_csv(folder / "sweep.csv", data)
            latex.write_tables(folder, [curve_table(field, data)])
    return data


class Sweep:
    """An Evaluation for each value, all checked before any work starts. Numbers are put in order."""

    def __init__(self, task: Task, field: str, values: Sequence[Any], **evaluation: Any) -> None:
        known = setting_fields(Scenario)
        if field not in known:
            raise ValueError(f"cannot sweep {field!r}, which is no field of Scenario{suggestion(field, known)}")
        if len(values) == 0:
            raise ValueError(f"the sweep of {field} needs at least one value")
        scenarios = [replace(task.scenario, **{field: value}) for value in values]
        points = {getattr(each, field): Evaluation(replace(task, scenario=each), **evaluation) for each in scenarios}
        self._field = field
        self._points = dict(sorted(points.items())) if all(type(value) in (int, float) for value in points) else points
        self.plan = {f"{field}={value}": point.plan for value, point in self._points.items()}

    def run(self, folder: Path | None) -> dict[Any, Results]:
        """Run each evaluation in a folder of its own, resuming whatever that holds."""
        field, points = self._field, self._points
        results = {value: point.run_as_part(folder and folder / f"{field}={value}") for value, point in points.items()}
        powers = {_all_powers(each) for each in results.values()}
        if len(powers) == 1 < len(results):
            warnings.warn(f"{field} changes nothing here: every value gives the same powers", stacklevel=3)
        for value, each in results.items():
            for name, figures in each.summary["methods"].items():
                if (share := figures.get("converged_share", 1)) < 1:
                    warnings.warn(f"at {field}={value}, {name} finished on only {share:.1%} of its runs", stacklevel=3)
        return results


def _all_powers(results: Results) -> bytes:
    return b"".join(sheet["total_power_w"].tobytes() for sheet in results.sheets.values())


def curve(points: dict[Any, Results]) -> plots.Data:
    """Each method's mean at each value, over the drops that can be served at every value.

    Hard drops are the first to become unservable, so a mean over whatever remains would bend downwards. A
    value at which nothing can be served gets no mean, and does not empty the others.
    """
    all_on = [results.sheets["nlb"] for results in points.values()]
    served = [_places(sheet)[sheet["servable"]] for sheet in all_on if sheet["servable"].any()]
    common = functools.reduce(np.intersect1d, served) if served else np.empty(0, dtype=int)
    return [
        {"value": value} | _point(sheet, results.summary, common)
        for value, results in points.items()
        for sheet in results.sheets.values()
    ]


def _places(sheet: Sheet) -> Ints:
    """A number for each step that is the same in every evaluation."""
    places: Ints = sheet["drop"].astype(np.int64) * 2**32 + sheet["step"]
    return places


def _point(sheet: Sheet, summary: dict[str, Any], common: Ints) -> dict[str, Any]:
    """One method's figures at one value, over the steps whose `_places` are in `common`."""
    name = sheet.method
    kept = sheet.take(sheet["servable"] & np.isin(_places(sheet), common))
    power = Sample(kept["charged_power_w"], summary["ceiling_w"], summary["failure_w"].get(name, 0.0))
    point = {
        "method": name,
        **as_columns(mean_estimate(power, kept["drop"]), "power_w", "low_w", "high_w"),
        "active_aps": float(kept["active_aps"].mean()) if len(kept) else None,
        "feasible_share": float(kept["feasible"].mean()) if len(kept) else None,
        "common_drops": len(common),
        "unit": "steps" if summary["decisions"] > summary["drops"] else "drops",
        "servable_share": int(sheet["servable"].sum()) / summary["decisions"],
        "note": summary["notes"].get(name, ""),
    }
    if summary["settings"]["delivered"]:
        error = pooled_delivery(kept).get("packet_error", {})
        point["packet_error"] = error.get("value")
        point["packet_error_resolved"] = error.get("resolved")
    return point | {"label": notes.labeller(summary)(name)}


def curve_table(field: str, data: plots.Data) -> Table:
    """The curve with a row for each method and value."""
    labels, rows = {point["label"]: point["note"] for point in data}, []
    for point in sorted(data, key=lambda point: list(labels).index(point["label"])):
        value, power = point["value"], {"value": point["power_w"], "low": point["low_w"], "high": point["high_w"]}
        cells = [f"{value:g}" if type(value) is float else str(value), f"{point['servable_share']:.0%}"]
        feasible = "none" if point["feasible_share"] is None else f"{point['feasible_share']:.0%}"
        rows.append([point["label"], *cells, feasible, interval(power, "{:.2f}")])
        if "packet_error" in point:
            error = point["packet_error"]
            rows[-1].append(
                "none" if error is None else "under " * (not point["packet_error_resolved"]) + f"{error:.1e}"
            )
    headings = ["Method", notes.field_label(field), "Servable", "Feasible", "Power (W)", "Packet error"][: len(rows[0])]
    title = f"Mean power on the {data[0]['common_drops']} {data[0]['unit']} that are servable throughout"
    return Table(f"{title}, with 95% intervals", headings, rows, [_SHARES, *notes.of_methods(labels)], "sweep")
