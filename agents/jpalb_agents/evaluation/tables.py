"""The summary as tables of text, which the terminal, LaTeX and HTML all show."""

from dataclasses import dataclass
from typing import Any

from jpalb_agents.evaluation.statistics import Estimate


@dataclass(frozen=True)
class Table:
    """A title, headings, and rows of cells."""

    title: str
    headings: list[str]
    rows: list[list[str]]


def tables(summary: dict[str, Any]) -> list[Table]:
    """The main table, the paired comparisons, and the spread over seeds."""
    methods = summary["methods"]
    if not methods:
        return []
    timed = "outage_share" in methods["nlb"]
    unit = "step" if timed else "drop"
    headings = ["Method", "Power (W)", "Saving", "APs on", "Feasible", "Time (ms)"]
    main = Table(f"Mean over the servable {unit}s, ± 95% interval", headings + ["Outage", "Switches"] * timed, [])
    for name, entry in methods.items():
        milliseconds = 1e3 * entry["seconds"]
        row = [
            name,
            interval(entry["power_w"], "{:.2f}"),
            f"{entry['saving']['value']:.1%}",
            f"{entry['active_aps']:.1f}",
            f"{entry['feasible_share']:.1%}",
            f"{milliseconds:.{0 if milliseconds >= 100 else 1}f}",
        ]
        main.rows.append([*row, f"{entry['outage_share']:.1%}", f"{entry['switches_per_step']:.2f}"] if timed else row)
    found = [main]

    yardstick = summary["best_baseline"] if timed or "local-search" not in methods else "local-search"
    for rival in dict.fromkeys(name for name in ("jpalb", yardstick) if name in methods and name != "nlb"):
        headings = ["Method", "Difference (W)", "Gap (%)", "Gap where feasible (%)", "Wins / ties / losses"]
        pairs = {name: entry["versus"][rival] for name, entry in methods.items() if name not in (rival, "nlb")}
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
        if rows:
            found.append(Table(f"Against {rival}, paired by {'episode' if timed else 'drop'}", headings, rows))
    if summary["seeds"]:
        keys = ("mean_w", "std_w", "min_w", "max_w")
        rows = [[", ".join(s["methods"]), *(f"{s[key]:.2f}" for key in keys)] for s in summary["seeds"]]
        found.append(Table("Power over training seeds (W)", ["Runs", "Mean", "Std. dev.", "Least", "Most"], rows))
    return found


def notes(summary: dict[str, Any]) -> list[str]:
    """What a reader needs to know to read the tables."""
    methods, decisions = summary["methods"], summary["decisions"]
    timed = decisions > summary["drops"]
    what = f"steps in {summary['drops']} test episodes" if timed else "test drops"
    lines = [
        f"{summary['unservable']} of {decisions} {what} cannot be served even with all on (nlb); means leave them out."
    ]
    if any(entry["feasible_share"] < 1 for entry in methods.values()):
        lines.append(
            f"An infeasible answer is charged {summary['ceiling_w']:.1f} W, the most that any feasible one can draw."
        )
    if any(f"{name}-raw" in methods for name in methods):
        solves = summary["settings"]["max_solves"]
        lines.append(
            f"A -raw row is the policy's single forward pass; the row above it may try {solves} suggested sets."
        )
    if timed and methods:
        lines.append(
            "Power includes waking. Outage counts every step not served; switches are APs turned on or off a step."
        )
        lines.append("Wins, ties and losses count steps.")
    if "mean_gap_to_bound" in methods.get("exact", {}):
        proved, gap = methods["exact"]["converged_share"], methods["exact"]["mean_gap_to_bound"]
        lines.append(f"exact proved {proved:.1%} optimal; the mean gap left is {gap:.2%}.")
        if timed:
            lines.append("That holds for each step alone and leaves out waking, so other methods can beat exact here.")
    if methods.get("jpalb", {}).get("converged_share", 1) < 1:
        lines.append(f"jpalb converged on {methods['jpalb']['converged_share']:.1%} of its runs.")
    if summary["handovers"]:
        lines.append(f"{summary['handovers']} allocations were handed over to the other solver.")
    return lines + [f"Warning: {caution}." for caution in summary["warnings"]]


def interval(estimate: Estimate, form: str, scale: float = 1) -> str:
    """An estimate as "value ± half the interval"."""
    value, high = estimate["value"], estimate["high"]
    if value is None:
        return "none"
    reach = "" if high is None else " ± " + form.replace("+", "").format(scale * (high - value))
    return form.format(scale * value) + reach
