"""The words around tables and figures: readable names, findings that belong in a paper, and advice that does not."""

from collections.abc import Callable, Mapping
from typing import Any

from jpalb_opt.foundation.settings import setting_fields
from jpalb_opt.model.scenario import Scenario

_UNITS = {"db": "dB", "dbm": "dBm", "dbsm": "dBsm", "deg": "degrees", "gbps": "W per Gb/s", "hz": "Hz", "m": "m"}
_UNITS |= {"w": "W", "rate": "b/s/Hz"}


def labeller(summary: Mapping[str, Any]) -> Callable[[str], str]:
    """From a method's name in the files to the name that a reader sees."""
    return lambda name: summary.get("labels", {}).get(name, name)


def field_label(name: str) -> str:
    """A field of Scenario in words, with its unit."""
    words, unit = setting_fields(Scenario)[name].metadata["help"].split(";")[0], _UNITS.get(name.split("_")[-1])
    return words[0].upper() + words[1:] + (f" ({unit})" if unit else "")


def network(summary: Mapping[str, Any]) -> str:
    """The size of the network and its precoder."""
    scenario = summary["task"]["scenario"]
    return f"{scenario['num_aps']} APs, {scenario['num_users']} users and {scenario['precoder'].upper()} precoding"


def receivers(settings: Mapping[str, Any]) -> str:
    """What the delivered figures assume."""
    knows = "its channel" if settings["decoder"] == "channel" else "only the mean of its channel"
    return f"Each user knows {knows}, and detection is at a false-alarm rate of {settings['false_alarm']:g}."


def of_methods(by_method: Mapping[str, str]) -> list[str]:
    """A sentence for each method that has a note on how it was played."""
    return [f"{name} {note}." for name, note in by_method.items() if note]


def findings(summary: Mapping[str, Any]) -> list[str]:
    """What the reader of a paper needs in order to read the main table."""
    methods, settings, label = summary["methods"], summary["settings"], labeller(summary)
    timed, price_w = summary["decisions"] > summary["drops"], summary["task"]["options"].get("outage_price_w")
    what = f"{settings['stream']} drops" if not timed else f"steps in {summary['drops']} {settings['stream']} episodes"
    lines = [f"All {summary['decisions']} {what} can be served."]
    if lost := summary["unservable"]:
        lines = [f"{lost} of {summary['decisions']} {what} cannot be served even with every AP on, and are left out."]
    if frozen := summary.get("benchmark"):
        part = f"only a part, not all {frozen['episodes']} episodes, of " * (summary["drops"] < frozen["episodes"])
        lines.append(
            f"This is {part}the {frozen['name']} benchmark. Its stored baselines were timed on another machine."
        )
    lines += [
        f"{label(name)} was played on the first {entry['drops']} episodes only, so compare it by its paired figures."
        for name, entry in methods.items()
        if entry.get("drops", summary["drops"]) < summary["drops"]
    ]
    if any(entry["feasible_share"] < 1 for entry in methods.values()):
        charge = f"{summary['ceiling_w']:.1f} W, the most that any feasible one can draw"
        lines.append(f"An infeasible answer is charged {charge if price_w is None else f'{price_w:g} W on top'}.")
    if methods:
        lines.append("Saving is against all on." + " Intervals need five drops or episodes." * (summary["drops"] < 5))
        lines.append("Intervals allow for a rare case worse than any seen: an outage, for a method that can fail.")
        lines.append("“Feasible” refers to the SINR averaged over the fading." + " Power includes all waking." * timed)
    lines += of_methods({label(name): note for name, note in summary.get("notes", {}).items()})
    if any(label(name) != name and name.endswith("-raw") for name in methods):
        solves = settings["max_solves"]
        lines.append(f"A policy alone is the agent's own answer; its search then solves up to {solves} sets of APs.")
    if "mean_gap_to_bound" in methods.get("exact", {}):
        proved, gap = methods["exact"]["converged_share"], methods["exact"]["mean_gap_to_bound"]
        lines.append(f"Branch and bound proved {proved:.1%} optimal; the mean gap left is {gap:.2%}.")
        if timed:
            lines.append("That holds for each step alone and leaves out waking, so other methods can beat it here.")
    if methods.get("jpalb", {}).get("converged_share", 1) < 1:
        lines.append(f"JPALB converged on {methods['jpalb']['converged_share']:.1%} of its runs.")
    return lines


def advice(summary: Mapping[str, Any]) -> list[str]:
    """What the person who ran the evaluation should know. With nothing servable, and so no table, the findings too."""
    lines = [] if summary["methods"] else findings(summary)
    if summary["cause"]:
        lines.append(f"The first that cannot be served is {summary['cause']}.")
    if summary["methods"] and not summary["settings"]["delivered"]:
        lines.append("A feasible answer still loses packets in fades; --delivered shows how many.")
    if summary["handovers"]:
        lines.append(f"{summary['handovers']} allocations were handed over to the other solver.")
    if names := [f"{name} is “{label}”" for name, label in summary.get("labels", {}).items() if name != label]:
        lines.append(f"In the CSV and JSON files, {'; '.join(names)}.")
    return lines + [f"Warning: {caution}." for caution in summary["warnings"]]
