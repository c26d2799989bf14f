"""The summary as tables of text, which the terminal, LaTeX and HTML all show."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

from jpalb_agents.evaluation.playing.sheet import DELIVERED
from jpalb_agents.evaluation.reports import notes
from jpalb_agents.evaluation.statistics.intervals import Estimate


@dataclass(frozen=True)
class Table:
    """A title, headings, rows of cells, and sentences that belong under it. The first cell of a row is a name.

    `key` ends its LaTeX label.
    """

    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()
    key: str = "power"


def tables(summary: dict[str, Any]) -> list[Table]:
    """The main table, the paired comparisons, the spread over seeds, and the standing in a benchmark."""
    methods, label = summary["methods"], notes.labeller(summary)
    if not methods:
        return []
    timed = "outage_share" in methods["nlb"]
    found = [_main(summary, "steps" if timed else "drops")]
    if timed:
        rows = [
            [
                name,
                interval(entry["drawn_power_w"], "{:.2f}"),
                f"{entry['energy_j_per_episode']:.0f}",
                interval(entry["outage"], "{:.2f}", 100),
                f"{entry['switches_per_step']:.2f}",
            ]
            for name, entry in methods.items()
        ]
        headings = ["Method", "Drawn (W)", "Energy an episode (J)", "Outage (%)", "Switches"]
        said = ["In an outage, the APs that are on draw their idle power. Switches are APs turned on or off a step."]
        found.append(Table("Mean over every step, with 95% intervals", headings, rows, said, "outage"))
    if delivered := {name: entry["delivered"] for name, entry in methods.items() if "delivered" in entry}:
        rows = [[name, *(probability(figures.get(key)) for key in DELIVERED)] for name, figures in delivered.items()]
        headings, title = ["Method", "Fading outage", "Packet error", "Detection"], "Delivered by the feasible answers"
        found.append(Table(title, headings, rows, [notes.receivers(summary["settings"])], "delivered"))
    pairs = (_against(summary, rival, timed) for rival in methods["nlb"]["versus"])
    found += [table for table in pairs if table.rows]
    found = [replace(table, rows=[[label(name), *cells] for name, *cells in table.rows]) for table in found]
    found += [_over_seeds(summary)] if summary["seeds"] else []
    return [*found, _standing(summary)] if "benchmark" in summary else found


def _main(summary: dict[str, Any], unit: str) -> Table:
    headings = ["Method", "Power (W)", "Saving", "APs on", "Feasible (%)", "Power where feasible (W)", "Time (ms)"]
    rows = []
    for name, entry in summary["methods"].items():
        may_fail = name in summary["failure_w"]
        rows.append(
            [
                name,
                interval(entry["power_w"], "{:.2f}"),
                f"{entry['saving']['value']:.1%}",
                f"{entry['active_aps']:.1f}",
                interval(entry["feasible"], "{:.1f}", 100) if may_fail else f"{100 * entry['feasible_share']:.1f}",
                interval(entry["power_where_feasible_w"], "{:.2f}") if may_fail else "the same",
                milliseconds(entry["seconds"]),
            ]
        )
    title = f"Mean power over the servable {unit}, with 95% intervals, for {notes.network(summary)}"
    return Table(title, headings, rows, notes.findings(summary))


def _against(summary: dict[str, Any], rival: str, timed: bool) -> Table:
    pairs = {name: entry["versus"][rival] for name, entry in summary["methods"].items() if name not in (rival, "nlb")}
    rows = [
        [
            name,
            interval(pair["difference_w"], "{:+.2f}"),
            interval(pair["gap"], "{:+.1f}", 100),
            interval(pair["gap_where_feasible"], "{:+.1f}", 100),
            f"{pair['wins']} / {pair['ties']} / {pair['losses']}",
        ]
        for name, pair in pairs.items()
    ]
    headings = ["Method", "Difference (W)", "Gap (%)", "Gap where feasible (%)", "Wins / ties / losses"]
    name, unit = notes.labeller(summary)(rival), "steps" if timed else "drops"
    title = f"Against {name}, paired by {'episode' if timed else 'drop'}, with 95% intervals"
    said = f"Negative is better. A gap where feasible is over the {unit} that both methods serve. Wins count {unit}."
    return Table(title, headings, rows, [said], f"against-{rival}")


def _over_seeds(summary: dict[str, Any]) -> Table:
    best, label, rows = summary["best_baseline"], notes.labeller(summary), []
    for family in summary["seeds"]:
        spread = [f"{family[key]:.2f}" for key in ("std_w", "min_w", "max_w")]
        gap = interval(family["versus"][best]["gap"], "{:+.1f}", 100)
        name = _shared_name([label(name) for name in family["methods"]])
        rows.append([name, interval(family["power_w"], "{:.2f}"), *spread, gap])
    headings = ["Method", "Mean", "Std. dev.", "Least", "Most", f"Gap to {label(best)} (%)"]
    return Table("Power over training seeds (W), with intervals that include their spread", headings, rows, (), "seeds")


def _standing(summary: dict[str, Any]) -> Table:
    """What an entry must report, in one row for each; the seeds of one policy share theirs."""
    methods, label = summary["methods"], notes.labeller(summary)
    rival = "planner" if "planner" in methods else summary["best_baseline"]
    in_family = {name for family in summary["seeds"] for name in family["methods"]}
    singles = [entry | {"methods": [name]} for name, entry in methods.items() if name not in in_family]
    rows = []
    for entry in [*singles, *summary["seeds"]]:
        names, gap = entry["methods"], entry["versus"].get(rival, {}).get("gap")
        outage, seconds = (fmean(methods[name][key] for name in names) for key in ("outage_share", "seconds"))
        whole = methods[names[0]]["drops"] == summary["drops"]
        rows.append(
            [
                _shared_name(list(map(label, names))) if len(names) > 1 else label(names[0]),
                interval(entry["power_w"], "{:.2f}") if whole else f"{entry['drops']} episodes only",
                f"{100 * outage:.2f}",
                milliseconds(seconds),
                interval(gap, "{:+.1f}", 100) if gap else "",
                "" if not gap else "yes" if (gap["high"] or 0) < 0 else "no",
            ]
        )
    headings = ["Method", "Power (W)", "Outage (%)", "Time (ms)", f"Gap to {label(rival)} (%)", "Beats it"]
    said = "A method beats another if the whole 95% interval of its gap is below 0. Outage counts every step."
    return Table(f"Standing in the {summary['benchmark']['name']} benchmark", headings, rows, [said], "standing")


def _shared_name(labels: list[str]) -> str:
    """What the labels of several seeds have in common; all of them if they differ by more than a number."""
    for number in re.finditer(r"[-_/ ]*\d+", labels[0]):
        start, end = labels[0][: number.start()], labels[0][number.end() :]
        if all(re.fullmatch(rf"{re.escape(start)}[-_/ ]*\d+{re.escape(end)}", label) for label in labels):
            return f"{start}{end} ({len(labels)} seeds)"
    return "; ".join(labels)


def milliseconds(seconds: float) -> str:
    """A time, with a decimal if it is short."""
    return f"{1e3 * seconds:.{0 if seconds >= 0.1 else 1}f}"


def interval(estimate: Estimate, form: str, scale: float = 1) -> str:
    """An estimate as "value [low, high]". What rounds to zero has no sign."""
    value, low, high = (
        None if (end := estimate[key]) is None else re.sub(r"^[-+](?=[0.]+$)", "", form.format(scale * end))
        for key in ("value", "low", "high")
    )
    return "none" if value is None else value if low is None else f"{value} [{low}, {high}]"


def probability(estimate: dict[str, Any] | None) -> str:
    """A delivered figure with its interval, or its upper bound where the draws cannot resolve it."""
    if estimate is None:
        return "none"
    if not estimate["resolved"]:
        return f"under {estimate['high']:.1e}"
    return interval(estimate, "{:.3f}" if estimate["value"] >= 0.01 else "{:.1e}")
