"""The paper's three figures, for MRT and RZF, with the agents added."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.playing import journal
from jpalb_agents.evaluation.reports import cells, latex, notes, plots, tables, writers
from jpalb_agents.evaluation.studies import sweeps

_FIELD = "sensing_sinr_db"
_SWEPT = "Mean power on the drops that can be served at every threshold, with 95% intervals as bars."
_THRESHOLDS_DB = (0.0, 2.0, 4.0, 6.0, 8.0)
_METHODS = ("jpalb", "random", "local-search")
_PRECODERS = ("mrt", "rzf")
# The watts that the paper reports at its default scenario, with all APs on and with the 20 that JPALB keeps.
_REPORTED_W = {"mrt": (57.95, 38.74), "rzf": (58.0, 38.9)}


def paper_figures(
    place: journal.Place, task: Task, agents: Sequence[Any] | None, methods: Sequence[str] | None, **evaluation: Any
) -> tables.Table:
    """Write each figure, its data and the tables; return the table beside the paper.

    By default each precoder gets its shipped agent.
    """
    begun = place.begun()
    usual = [name for name in _METHODS if not begun or name in dict(begun)]  # a resumed one keeps its own
    own_db = task.scenario.sensing_sinr_db
    studies = {}
    evaluation |= {"methods": usual if methods is None else methods, "begun": begun}
    for precoder in _PRECODERS:
        own = replace(task, scenario=replace(task.scenario, precoder=precoder))
        evaluation["agents"] = [precoder] if agents is None else agents
        studies[precoder] = sweeps.Sweep(own, _FIELD, [*_THRESHOLDS_DB, own_db], **evaluation)
    with place.planned({precoder: each.plan for precoder, each in studies.items()}) as folder:
        assert folder is not None
        points = [each.run(folder / precoder) for precoder, each in studies.items()]
        results = [each[own_db] for each in points]
        curves = [sweeps.curve(each) for each in points]
        _side_by_side(plots.draw_cdf, results, 2.6, folder / "power_cdf", plots.CDF_CAPTION)
        _side_by_side(plots.draw_parts, results, 2.8, folder / "power_parts", plots.PARTS_CAPTION)
        _side_by_side(partial(plots.draw_sweep, field=_FIELD), curves, 3.3, folder / "power_vs_sensing", _SWEPT)
        beside = [_beside_the_paper(precoder, each.summary) for precoder, each in zip(_PRECODERS, results, strict=True)]
        found = [
            replace(table, title=f"{precoder.upper()}: {table.title}", key=f"{precoder}-{table.key}")
            for precoder, each, published, curve in zip(_PRECODERS, results, beside, curves, strict=True)
            for table in [
                *tables.tables(each.summary)[:1],
                published,
                sweeps.curve_table(_FIELD, curve),
            ]
        ]
        latex.write_tables(folder, found)
    rows = [[precoder.upper(), *row] for precoder, table in zip(_PRECODERS, beside, strict=True) for row in table.rows]
    said = list(dict.fromkeys(note for table in beside for note in table.notes))
    return tables.Table(beside[0].title, ["Precoder", *beside[0].headings], rows, said, names=2)


def _side_by_side(draw: Callable[..., Any], inputs: list[Any], height_in: float, stem: Path, caption: str) -> None:
    """A figure with a panel for each precoder, and the CSV file of what the panels show."""
    data: plots.Data = []
    with plots.figure(plots.PAGE_IN, height_in, stem, caption) as drawn:
        for precoder, own, panel in zip(_PRECODERS, inputs, drawn.subfigures(1, 2, squeeze=False)[0], strict=True):
            panel.suptitle(precoder.upper())
            data += [{"precoder": precoder} | point for point in draw(panel, own)]
    writers.write_csv(stem.with_suffix(".csv"), data)


def _beside_the_paper(precoder: str, summary: dict[str, Any]) -> tables.Table:
    all_on_w, jpalb_w = _REPORTED_W[precoder]
    rows = [["All on, as published", f"{all_on_w:.2f}", "32.0"], ["JPALB, as published", f"{jpalb_w:.2f}", "20.0"]]
    printable = cells.Printable(summary["drops"], notes.units(summary))
    for name, figures in summary["methods"].items():
        label = notes.labeller(summary)(name)
        rows.append(
            [label, printable.power(figures["power_w"], name in summary["failure_w"]), f"{figures['active_aps']:.1f}"]
        )
    title = "Beside the paper, whose figures are for the default scenario"
    return tables.Table(title, ["Method", "Power (W)", "APs on"], rows, printable.notes(), "published")
