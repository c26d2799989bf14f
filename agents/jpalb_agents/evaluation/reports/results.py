"""What an evaluation returns, and its files of data."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

from jpalb_agents.evaluation.playing.runner import DELIVERED, PARTS, Row
from jpalb_agents.evaluation.reports import latex, notes, tables, writers
from jpalb_agents.support import output

_COLUMNS = (
    *("method", "drop", "step", "servable", "feasible", "total_power_w", "charged_power_w", "active_aps", "seconds"),
    *(*PARTS[:-1], "users", "woken", "slept", "rate_shortfall", "sensing_shortfall", "converged", "lower_bound_w"),
    *("sleep_w", "drawn_power_w"),
)
_IF_INFEASIBLE = {"total_power_w": math.inf, "radiated_w": math.inf}


@dataclass(frozen=True, repr=False)
class Results:
    """`rows` are those of drops.csv, with None for an infinite power; `summary` is summary.json.

    Printing it, or showing it in a notebook, gives the tables.
    """

    rows: list[Row]
    summary: dict[str, Any]

    def _repr_html_(self) -> str:
        return writers.html(tables.tables(self.summary), notes.advice(self.summary))

    def __repr__(self) -> str:
        return writers.plain(tables.tables(self.summary), notes.advice(self.summary))


def write_data(folder: Path, results: Results) -> None:
    """Write drops.csv, summary.json, table.tex and, if asked for, decisions.csv."""
    rows, summary = results.rows, results.summary
    columns = _COLUMNS + DELIVERED * summary["settings"]["delivered"]
    shown = (row if row["feasible"] else row | _IF_INFEASIBLE for row in rows)
    writers.write_csv(folder / "drops.csv", ({name: row.get(name) for name in columns} for row in shown))
    output.write_json(folder / "summary.json", summary)
    latex.write_tables(folder, tables.tables(summary), [f"Warning: {each}." for each in summary["warnings"]])
    if summary["settings"]["decisions"]:
        writers.write_csv(folder / "decisions.csv", _decisions(rows, summary["task"]["scenario"]))


def _decisions(rows: list[Row], scenario: dict[str, Any]) -> Iterator[Row]:
    users = [f"user_{user}_w" for user in range(scenario["num_users"])]
    for row in rows:
        place = {name: row[name] for name in ("method", "drop", "step", "feasible")}
        powers = dict(zip(row["active"], row["power_w"], strict=True))
        for ap in range(scenario["num_aps"]):
            on, sent = ap in powers or ap in row["waking"], powers.get(ap, [0.0] * row["users"])
            yield place | {"ap": ap, "on": int(on), "sent_w": sum(sent)} | dict(zip_longest(users, sent))
