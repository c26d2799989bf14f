"""The paper's three figures, for MRT and RZF, with the agents added."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from jpalb_agents.agent.task import Task
from jpalb_agents.evaluation.playing import journal
from jpalb_agents.evaluation.reports import plots, tables, writers
from jpalb_agents.evaluation.studies import sweeps

_FIELD = "sensing_sinr_db"
_THRESHOLDS_DB = (0.0, 2.0, 4.0, 6.0, 8.0)
_METHODS = ("jpalb", "random", "local-search")
_PRECODERS = ("mrt", "rzf")
# The watts that the paper reports at its default scenario, with all APs on and with the 20 that JPALB keeps.
_REPORTED_W = {"mrt": (57.95, 38.74), "rzf": (58.0, 38.9)}


def paper_figures(
    place: journal.Place, task: Task, agents: Sequence[Any] | None, methods: Sequence[str] | None, **evaluation: Any
) -> list[tables.Table]:
    """Write each figure as PNG, PDF and CSV; return its tables. By default each precoder gets its shipped agent."""
    begun = place.begun()
    usual = [name for name in _METHODS if not begun or name in dict(begun)]  # a resumed one keeps its own
    own_db = task.scenario.sensing_sinr_db
    prepared = {
        precoder: sweeps.prepare(
            replace(task, scenario=replace(task.scenario, precoder=precoder)),
            _FIELD,
            [*_THRESHOLDS_DB, own_db],
            agents=[precoder] if agents is None else agents,
            methods=usual if methods is None else methods,
            begun=begun,
            **evaluation,
        )
        for precoder in _PRECODERS
    }
    plan = {precoder: sweeps.plan(_FIELD, each) for precoder, each in prepared.items()}
    with place.planned(plan) as folder:
        assert folder is not None
        points = {precoder: sweeps.run_points(_FIELD, each, folder / precoder) for precoder, each in prepared.items()}
        curves = {precoder: sweeps.curve(results) for precoder, results in points.items()}
        for name, height_in in (("power_cdf", 3.6), ("power_parts", 3.0), ("power_vs_sensing", 4.8)):
            data: plots.Data = []
            with plots.figure(10.0, height_in, folder / name) as drawn:
                for precoder, panel in zip(_PRECODERS, drawn.subfigures(1, 2, squeeze=False)[0], strict=True):
                    panel.suptitle(precoder.upper())
                    if name == "power_cdf":
                        shown = plots.draw_cdf(panel.subplots(), points[precoder][own_db].rows)
                    elif name == "power_parts":
                        shown = plots.draw_parts(panel.subplots(), points[precoder][own_db].summary)
                    else:
                        shown = curves[precoder]
                        plots.draw_sweep(panel, "sensing SINR threshold (dB)", shown)
                    data += [{"precoder": precoder} | point for point in shown]
            writers.write_csv(folder / f"{name}.csv", data)
    return [
        replace(table, title=f"{precoder.upper()}: {table.title}")
        for precoder in _PRECODERS
        for table in [
            *tables.tables(points[precoder][own_db].summary)[:1],
            _beside_the_paper(precoder, points[precoder][own_db].summary),
            sweeps.curve_table(_FIELD, curves[precoder]),
        ]
    ]


def _beside_the_paper(precoder: str, summary: dict[str, Any]) -> tables.Table:
    all_on_w, jpalb_w = _REPORTED_W[precoder]
    rows = [["the paper's all-on", f"{all_on_w:.2f}", "32.0"], ["the paper's JPALB", f"{jpalb_w:.2f}", "20.0"]]
    for name in ("nlb", "jpalb", "random"):
        if entry := summary["methods"].get(name):
            rows.append([name, tables.interval(entry["power_w"], "{:.2f}"), f"{entry['active_aps']:.1f}"])
    return tables.Table(
        "Beside the paper, whose figures are for the default scenario", ["Method", "Power (W)", "APs on"], rows
    )
