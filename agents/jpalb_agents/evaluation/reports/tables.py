"""The summary as tables of text, which the terminal, LaTeX and HTML all show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from jpalb_agents.evaluation.playing.runner import DELIVERED
from jpalb_agents.evaluation.statistics.intervals import Estimate


@dataclass(frozen=True)
class Table:
    """A title, headings, rows of cells, and sentences that belong under this table alone."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    notes: Sequence[str] = ()


def tables(summary: dict[str, Any]) -> list[Table]:
    """The main table, the paired comparisons, and the spread over seeds."""
    methods = summary["methods"]
    if not methods:
        return []
    timed = "outage_share" in methods["nlb"]
    unit = "step" if timed else "drop"
    headings = ["Method", "Power (W)", "Saving", "APs on", "Feasible (%)", "Power where feasible (W)", "Time (ms)"]
    main = Table(f"Mean over the servable {unit}s, with 95% intervals", headings, [])
    every = Table(
        "Mean over every step", ["Method", "Drawn (W)", "Energy an episode (J)", "Outage (%)", "Switches"], []
    )
    for name, entry in methods.items():
        milliseconds, may_fail = 1e3 * entry["seconds"], name in summary["failure_w"]
        main.rows.append(
            [
                name,
                interval(entry["power_w"], "{:.2f}"),
                f"{entry['saving']['value']:.1%}",
                f"{entry['active_aps']:.1f}",
                interval(entry["feasible"], "{:.1f}", 100) if may_fail else f"{100 * entry['feasible_share']:.1f}",
                interval(entry["power_where_feasible_w"], "{:.2f}") if may_fail else "",
                f"{milliseconds:.{0 if milliseconds >= 100 else 1}f}",
            ]
        )
        if timed:
            drawn, outage = interval(entry["drawn_power_w"], "{:.2f}"), interval(entry["outage"], "{:.2f}", 100)
            every.rows.append(
                [name, drawn, f"{entry['energy_j_per_episode']:.0f}", outage, f"{entry['switches_per_step']:.2f}"]
            )
    found = [main, every] if timed else [main]

    if delivered := {name: entry["delivered"] for name, entry in methods.items() if "delivered" in entry}:
        rows = [[name, *(probability(figures.get(key)) for key in DELIVERED)] for name, figures in delivered.items()]
        found.append(
            Table("Delivered by the feasible answers", ["Method", "Fading outage", "Packet error", "Detection"], rows)
        )

    for rival in methods["nlb"]["versus"]:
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
        best, rows = summary["best_baseline"], []
        for family in summary["seeds"]:
            spread = [f"{family[key]:.2f}" for key in ("std_w", "min_w", "max_w")]
            gap = interval(family["versus"][best]["gap"], "{:+.1f}", 100)
            rows.append([", ".join(family["methods"]), interval(family["power_w"], "{:.2f}"), *spread, gap])
        headings = ["Runs", "Mean", "Std. dev.", "Least", "Most", f"Gap to {best} (%)"]
        found.append(Table("Power over training seeds (W), with intervals that include their spread", headings, rows))
    return found


def notes(summary: dict[str, Any]) -> list[str]:
    """What a reader needs to know to read the tables."""
    methods, decisions = summary["methods"], summary["decisions"]
    timed = decisions > summary["drops"]
    stream, price_w = summary["settings"]["stream"], summary["task"]["options"].get("outage_price_w")
    what = f"steps in {summary['drops']} {stream} episodes" if timed else f"{stream} drops"
    lines = [
        f"{summary['unservable']} of {decisions} {what} cannot be served even with all on (nlb); means leave them out."
    ]
    if frozen := summary.get("benchmark"):
        whole = (
            "" if summary["drops"] == frozen["episodes"] else f"only a part, not all {frozen['episodes']} episodes, of "
        )
        lines.append(
            f"This is {whole}the {frozen['name']} benchmark. Its stored baselines were timed on another machine."
        )
    lines += [
        f"{name} was played on the first {entry['drops']} episodes only, so compare it by its paired figures."
        for name, entry in methods.items()
        if entry.get("drops", summary["drops"]) < summary["drops"]
    ]
    if summary["cause"]:
        lines.append(f"The first is {summary['cause']}.")
    if any(entry["feasible_share"] < 1 for entry in methods.values()):
        charge = f"{summary['ceiling_w']:.1f} W, the most that any feasible one can draw"
        lines.append(f"An infeasible answer is charged {charge if price_w is None else f'{price_w:g} W on top'}.")
        lines.append(f"A gap where feasible is over the {'steps' if timed else 'drops'} that both methods serve.")
    if (settings := summary["settings"])["delivered"]:
        knows = "its channel" if settings["decoder"] == "channel" else "only the mean of its channel"
        lines.append(f"Each user knows {knows}, and detection is at a false-alarm rate of {settings['false_alarm']:g}.")
    elif methods:
        lines.append('"Feasible" refers to the SINR averaged over the fading; --delivered shows what packets meet.')
    lines += method_notes(summary.get("notes", {}))
    if any(f"{name}-raw" in methods for name in methods):
        solves = summary["settings"]["max_solves"]
        lines.append(
            f"A -raw row is the policy's single forward pass; the row above it may try {solves} suggested sets."
        )
    if timed and methods:
        lines.append("Power includes all waking. In an outage, the APs that are on draw their idle power.")
        lines.append("Switches are APs turned on or off a step. Wins, ties and losses count steps.")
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


def method_notes(by_method: Mapping[str, str]) -> list[str]:
    """A sentence for each method that has a note on how it was played."""
    return [f"{name} {note}." for name, note in by_method.items() if note]


def interval(estimate: Estimate, form: str, scale: float = 1) -> str:
    """An estimate as "value [low, high]"."""
    value, low, high = (
        None if (end := estimate[key]) is None else form.format(scale * end) for key in ("value", "low", "high")
    )
    return "none" if value is None else value if low is None else f"{value} [{low}, {high}]"


def probability(estimate: dict[str, Any] | None) -> str:
    """A delivered figure with its interval, or its upper bound where the draws cannot resolve it."""
    if estimate is None:
        return "none"
    if not estimate["resolved"]:
        return f"under {estimate['high']:.1e}"
    return interval(estimate, "{:.3f}" if estimate["value"] >= 0.01 else "{:.1e}")
