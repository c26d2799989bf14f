"""What an evaluation returns, and its files of data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jpalb_agents.evaluation.playing.runner import DELIVERED, PARTS, Row
from jpalb_agents.evaluation.reports import tables, writers
from jpalb_agents.support import output

_COLUMNS = (
    *("method", "drop", "step", "servable", "feasible", "total_power_w", "charged_power_w", "active_aps", "seconds"),
    *(*PARTS[:-1], "users", "woken", "slept", "rate_shortfall", "sensing_shortfall", "converged", "lower_bound_w"),
    *("sleep_w", "drawn_power_w"),
)
_INFINITE_IF_INFEASIBLE = ("total_power_w", "radiated_w")


@dataclass(frozen=True, repr=False)
class Results:
    """`rows` are those of drops.csv, with None for an infinite power; `summary` is summary.json.

    Printing it, or showing it in a notebook, gives the tables.
    """

    rows: list[Row]
    summary: dict[str, Any]

    def _repr_html_(self) -> str:
        return writers.html(tables.tables(self.summary), tables.notes(self.summary))

    def __repr__(self) -> str:
        return writers.plain(tables.tables(self.summary), tables.notes(self.summary))


def write_data(folder: Path, results: Results) -> None:
    """Write drops.csv, summary.json, table.tex and, if asked for, decisions.csv."""
    summary = results.summary
    columns = _COLUMNS + DELIVERED * summary["settings"]["delivered"]
    cells = (
        [math.inf if name in _INFINITE_IF_INFEASIBLE and not row["feasible"] else row.get(name) for name in columns]
        for row in results.rows
    )
    writers.write_csv(folder / "drops.csv", columns, cells)
    output.write_json(folder / "summary.json", summary)
    output.write_atomic(folder / "table.tex", writers.latex(tables.tables(summary), tables.notes(summary)))
    if summary["settings"]["decisions"]:
        users, aps = (summary["task"]["scenario"][name] for name in ("num_users", "num_aps"))
        headings = ["method", "drop", "step", "feasible", "ap", "on", "sent_w", *(f"user_{i}_w" for i in range(users))]
        writers.write_csv(folder / "decisions.csv", headings, _decisions(results.rows, users, aps))


def _decisions(rows: list[Row], users: int, aps: int) -> Iterator[list[Any]]:
    for row in rows:
        powers = dict(zip(row["active"], row["power_w"], strict=True))
        for ap in range(aps):
            sent = powers.get(ap, [0.0] * row["users"])
            place = [
                row["method"],
                row["drop"],
                row["step"],
                row["feasible"],
                ap,
                int(ap in powers or ap in row["waking"]),
            ]
            yield [*place, sum(sent), *sent, *[None] * (users - len(sent))]
