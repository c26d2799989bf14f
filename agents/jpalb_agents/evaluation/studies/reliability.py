"""The least SINR margin that delivers a packet error, and what it costs."""

import bisect
import functools
import math
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from jpalb_agents.agent.task import Task
from jpalb_agents.evaluation.playing import journal, lineup
from jpalb_agents.evaluation.protocol import Evaluation
from jpalb_agents.evaluation.reports import writers
from jpalb_agents.evaluation.reports.tables import Table, interval, probability
from jpalb_agents.evaluation.statistics.intervals import as_columns
from jpalb_opt.foundation.settings import check_number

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
            search = _Search(task, name, own, whole.drops, folder and folder / f"method-{number}")
            data += [search.row(error) for error in wanted]
        if folder:
            writers.write_csv(folder / "margins.csv", [_flat(row) for row in data])
    return data


@dataclass
class _Search:
    """The evaluations of one method, which `options` name, at the margins that are asked for."""

    task: Task
    name: str
    options: dict[str, Any]
    drops: int
    folder: Path | None

    def __post_init__(self) -> None:
        self._figures = functools.cache(self._evaluated)

    def row(self, error: float) -> dict[str, Any]:
        """Bisect for the first margin that either delivers or cannot be served; the error falls as it rises."""

        def misses(step: int) -> bool:
            figures = self._resolved("validation", step, error)
            return figures is not None and figures["packet_error"]["value"] > error

        first = _STEPS - bisect.bisect_left(range(_STEPS)[::-1], True, key=misses)
        servable = self._resolved("validation", first, error) is not None
        reached, step = servable and not misses(first), first if servable else first - 1
        tested = self._resolved("test", step, error, least_share=0) if step >= 0 else None
        row = {"method": self.name, "error": error, "margin_db": step * _STEP_DB if reached else None}
        return row | {"scored_at_db": step * _STEP_DB if tested else None} | (tested or {})

    def _resolved(
        self, stream: str, step: int, error: float, least_share: float = _LEAST_SERVABLE
    ) -> dict[str, Any] | None:
        """The figures, from as few draws as tell whether the error is met; None if too few drops are served."""
        draws, most = min(_FIRST_DRAWS, _EVENTS / error), max(_EVENTS / error, _CHEAP_DRAWS)
        while True:
            figures = self._figures(stream, step, max(2, math.ceil(draws / self.drops)))
            if not figures or figures["servable_share"] < least_share:
                return None
            estimate = figures["packet_error"]
            measured = estimate["value"] if estimate["resolved"] else 0.0
            if (
                measured * estimate["samples"] >= _AMPLE_EVENTS
                or (stream != "test" and (estimate["high"] <= error or measured > 2 * error))
                or draws >= most / figures["servable_share"]
            ):
                return figures
            draws = min(draws * 8, most / figures["servable_share"])

    def _evaluated(self, stream: str, step: int, samples: int) -> dict[str, Any]:
        task = replace(self.task, scenario=replace(self.task.scenario, sinr_margin_db=step * _STEP_DB))
        with warnings.catch_warnings():
            if stream != "test":
                warnings.filterwarnings("ignore", "agent .* meets new physics")
            point = Evaluation(task, stream=stream, delivered=True, delivered_samples=samples, **self.options)
        folder = self.folder and self.folder / f"{stream}-{step * _STEP_DB:g}dB-{samples}"
        summary = point.run_as_part(folder, f"{self.name} at {step * _STEP_DB:g} dB, {stream}").summary
        entry = summary["methods"].get(self.name, {})
        return entry.get("delivered", {}) and {
            "servable_share": 1 - summary["unservable"] / summary["decisions"],
            "power_w": entry["power_w"],
            "active_aps": entry["active_aps"],
            "packet_error": entry["delivered"]["packet_error"],
        }


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    names = ("method", "error", "margin_db", "scored_at_db", "servable_share", "active_aps")
    flat = {name: row.get(name) for name in names}
    for name in ("power_w", "packet_error"):
        flat |= as_columns(row.get(name, {}), name, f"{name}_low", f"{name}_high")
    return flat


def margin_table(data: list[dict[str, Any]]) -> Table:
    """The rows of `least_margin`. Where an error cannot be had, the figures are those of the last usable margin."""
    headings = ["Method", "Asked", "Margin (dB)", "Servable", "Power (W)", "APs on", "Packet error"]
    table = Table("The least margin on validation drops, scored on the test drops", headings, [])
    for row in data:
        cells = ["cannot be had", "", "", "", ""]
        if row["scored_at_db"] is not None:
            margin = f"{'cannot be had; at ' if row['margin_db'] is None else ''}{row['scored_at_db']:g}"
            power, served = interval(row["power_w"], "{:.1f}"), f"{row['servable_share']:.0%}"
            cells = [margin, served, power, f"{row['active_aps']:.1f}", probability(row["packet_error"])]
        table.rows.append([row["method"], f"{row['error']:g}", *cells])
    return table
