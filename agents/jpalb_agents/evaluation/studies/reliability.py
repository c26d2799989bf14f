"""The least SINR margin that delivers a packet error, and what it costs."""

import bisect
import functools
import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.playing import journal, lineup
from jpalb_agents.evaluation.protocol import Evaluation
from jpalb_agents.evaluation.reports import latex, notes, writers
from jpalb_agents.evaluation.reports.tables import Table, interval, probability
from jpalb_agents.evaluation.statistics.intervals import as_columns
from jpalb_opt.foundation.settings import check_number

Figures = dict[str, Any]

_STEP_DB, _STEPS = 0.5, 32
# A margin is of no use once it leaves under this share of the drops servable.
_LEAST_SERVABLE = 0.5
# Draws in all, times the error: enough to resolve an error of that size. Fewer are tried first.
_EVENTS, _FIRST_DRAWS = 12, 20_000
# Draws up to this many are cheap, so they go on until the error is known to about a tenth.
_CHEAP_DRAWS, _AMPLE_EVENTS = 400_000, 100


def least_margin(
    errors: float | Sequence[float],
    agents: Any = (),
    methods: Sequence[str] | None = None,
    task: Task | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    arguments: list[str] | None = None,
    **options: Any,
) -> list[dict[str, Any]]:
    """For each method and packet error: the least `sinr_margin_db` that delivers it, and the watts there.

    The margin is found on validation drops, to 0.5 dB, and then scored on the test drops. It is None if half of
    the drops become unservable first. The other arguments are those of `evaluate`.
    """
    wanted = [
        check_number("a packet error", error, 1e-9, 0.5)
        for error in (errors if isinstance(errors, Sequence) else [errors])
    ]
    if odd := sorted(options.keys() & {"stream", "delivered", "delivered_samples"}):
        raise ValueError(f"the search for a margin sets {odd[0]} itself")
    task, policies = task or Task(), lineup.named(agents)
    names = list(dict.fromkeys(["nlb", *(("jpalb", "local-search") if methods is None else methods)]))
    whole = Evaluation(task, policies, names, **options)
    with journal.Place(out, resume, overwrite, arguments).planned(whole.plan) as folder:
        data: list[dict[str, Any]] = []
        for number, name in enumerate([*names, *policies]):
            who = {"agents": {name: policies[name]}, "methods": []} if name in policies else {"methods": [name]}
            own = options | who | {"deliver_only": name}
            at = functools.cache(functools.partial(_figures, task, name, own, folder and folder / f"method-{number}"))
            data += [
                {"method": name, "label": whole.labels[name]} | _search(at, error, whole.drops) for error in wanted
            ]
        if folder:
            writers.write_csv(folder / "margins.csv", [_flat(row) for row in data])
            latex.write_tables(folder, [margin_table(data)])
    return data


def _search(at: Callable[[str, int, int], Figures], error: float, drops: int) -> Figures:
    """Bisect for the first margin that either delivers or cannot be served; the error falls as it rises."""

    def resolved(stream: str, step: int) -> Figures:
        """The figures, from as few draws as tell whether the error is met; none if too few drops are served."""
        draws, most = min(_FIRST_DRAWS, _EVENTS / error), max(_EVENTS / error, _CHEAP_DRAWS)
        while figures := at(stream, step, max(2, math.ceil(draws / drops))):
            estimate, share = figures["packet_error"], figures["servable_share"]
            measured = estimate["value"] if estimate["resolved"] else 0.0
            decided = stream != "test" and (estimate["high"] <= error or measured > 2 * error)
            if decided or measured * estimate["samples"] >= _AMPLE_EVENTS or draws >= most / share:
                break
            draws = min(draws * 8, most / share)
        return figures

    def misses(step: int) -> bool:
        figures = resolved("validation", step)
        return bool(figures) and figures["packet_error"]["value"] > error

    first = _STEPS - bisect.bisect_left(range(_STEPS)[::-1], True, key=misses)
    servable = bool(resolved("validation", first))
    reached, step = servable and not misses(first), first if servable else first - 1
    tested = resolved("test", step) if step >= 0 else {}
    row = {"error": error, "margin_db": step * _STEP_DB if reached else None}
    return row | {"scored_at_db": step * _STEP_DB if tested else None} | tested


def _figures(
    task: Task, name: str, options: dict[str, Any], folder: Path | None, stream: str, step: int, samples: int
) -> Figures:
    """One evaluation of the method `name` at a margin of so many steps; nothing if that margin is of no use."""
    margin_db = step * _STEP_DB
    task = replace(task, scenario=replace(task.scenario, sinr_margin_db=margin_db))
    with warnings.catch_warnings():
        if stream != "test":
            warnings.filterwarnings("ignore", "agent .* meets new physics")
        point = Evaluation(task, stream=stream, delivered=True, delivered_samples=samples, **options)
    folder = folder and folder / f"{stream}-{margin_db:g}dB-{samples}"
    summary = point.run_as_part(folder, f"{name} at {margin_db:g} dB, {stream}").summary
    entry, share = summary["methods"].get(name, {}), 1 - summary["unservable"] / summary["decisions"]
    if "delivered" not in entry or (stream != "test" and share < _LEAST_SERVABLE):
        return {}
    figures = {"servable_share": share, "power_w": entry["power_w"], "active_aps": entry["active_aps"]}
    return figures | {"packet_error": entry["delivered"]["packet_error"], "note": summary["notes"].get(name, "")}


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    names = ("method", "error", "margin_db", "scored_at_db", "servable_share", "active_aps")
    flat = {name: row.get(name) for name in names}
    for name in ("power_w", "packet_error"):
        flat |= as_columns(row.get(name, {}), name, f"{name}_low", f"{name}_high")
    return flat


def margin_table(data: list[dict[str, Any]]) -> Table:
    """The rows of `least_margin`. Where an error cannot be had, the figures are those of the last usable margin."""
    headings = ["Method", "Asked", "Margin (dB)", "Servable", "Power (W)", "APs on", "Packet error"]
    said = notes.of_methods({row["label"]: row["note"] for row in data if "note" in row})
    table = Table("The least margin on validation drops, scored on the test drops", headings, [], said, "margins")
    for row in data:
        cells = ["cannot be had", "", "", "", ""]
        if row["scored_at_db"] is not None:
            margin = f"{'cannot be had; at ' if row['margin_db'] is None else ''}{row['scored_at_db']:g}"
            power, served = interval(row["power_w"], "{:.1f}"), f"{row['servable_share']:.0%}"
            cells = [margin, served, power, f"{row['active_aps']:.1f}", probability(row["packet_error"])]
        table.rows.append([row["label"], f"{row['error']:.1e}", *cells])
    return table
