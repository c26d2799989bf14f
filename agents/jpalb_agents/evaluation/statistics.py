"""Means, paired differences and their intervals.

Only servable drops count, and an infeasible answer on one is charged the ceiling, which no feasible answer
exceeds. Steps of one episode are not independent, so the unit of every interval is the drop or the episode.
"""

from typing import Any

import numpy as np
from scipy import stats

from jpalb_agents.evaluation.runner import Row
from jpalb_agents.evaluation.settings import BASELINES
from jpalb_opt.foundation.arrays import Floats, Ints

PARTS = ("radiated_w", "hardware_w", "fronthaul_w", "traffic_w", "wake_power_w")
_TIE = 1e-5

Estimate = dict[str, float | None]


def ratio_estimate(top: Floats, bottom: Floats, unit: Ints) -> Estimate:
    """Σ top / Σ bottom with a 95% Student interval by the delta method; with `bottom` all 1, a plain mean's."""
    if not len(top):
        return {"value": None, "low": None, "high": None}
    value = float(top.sum() / bottom.sum())
    residual = np.bincount(np.unique(unit, return_inverse=True)[1], top - value * bottom)
    count = len(residual)
    if count < 2:
        return {"value": value, "low": None, "high": None}
    reach = float(stats.t.ppf(0.975, count - 1) * np.sqrt(count * residual.var(ddof=1)) / bottom.sum())
    return {"value": value, "low": value - reach, "high": value + reach}


def column(rows: list[Row], name: str) -> Any:
    """One column as floats; a missing value is NaN."""
    return np.array([row.get(name) for row in rows], dtype=float)


def servable_by_method(rows: list[Row]) -> dict[str, list[Row]]:
    """Each method's rows on the servable drops, all in the same order."""
    methods: dict[str, list[Row]] = {row["method"]: [] for row in rows}
    for row in rows:
        if row["servable"]:
            methods[row["method"]].append(row)
    return methods


def summarise(rows: list[Row], families: list[list[str]], step_s: float | None) -> dict[str, Any]:
    """The figures of summary.json. `step_s` is given where steps follow one another in time."""
    methods = servable_by_method(rows)
    everything = [row for row in rows if row["method"] == "nlb"]
    summary: dict[str, Any] = {
        "drops": len({row["drop"] for row in rows}),
        "decisions": len(everything),
        "unservable": sum(not row["servable"] for row in everything),
        "handovers": sum(row["handed_over"] for row in rows),
        "best_baseline": None,
        "methods": {},
        "seeds": [],
    }
    if not methods["nlb"]:
        return summary
    best = min(
        (name for name in methods if name in BASELINES),
        key=lambda n: column(methods[n], "charged_power_w").sum(),
    )
    rivals = [name for name in methods if name in ("jpalb", "local-search", best)]
    for name, own in methods.items():
        entry = _own_figures(own, methods["nlb"])
        if step_s is not None:
            steps = len(everything) / summary["drops"]
            entry["energy_j_per_episode"] = entry["power_w"]["value"] * step_s * steps
            entry["outage_share"] = float(np.mean([not row["feasible"] for row in rows if row["method"] == name]))
            entry["switches_per_step"] = float(np.mean(column(own, "woken") + column(own, "slept")))
        entry["versus"] = {rival: _paired(own, methods[rival]) for rival in rivals if rival != name}
        summary["methods"][name] = entry
    summary["best_baseline"] = best
    for names in families:
        means = np.array([summary["methods"][name]["power_w"]["value"] for name in names])
        spread = {
            "mean_w": means.mean(),
            "std_w": means.std(ddof=1),
            "min_w": means.min(),
            "max_w": means.max(),
        }
        summary["seeds"].append({"methods": names} | {key: float(value) for key, value in spread.items()})
    return summary


def _own_figures(rows: list[Row], all_on: list[Row]) -> dict[str, Any]:
    power, full, unit = (
        column(rows, "charged_power_w"),
        column(all_on, "charged_power_w"),
        column(rows, "drop"),
    )
    feasible = [row for row in rows if row["feasible"]]
    figures = {
        "power_w": ratio_estimate(power, np.ones_like(power), unit),
        "saving": ratio_estimate(full - power, full, unit),
        "active_aps": float(column(rows, "active_aps").mean()),
        "feasible_share": len(feasible) / len(rows),
        "parts_where_feasible": {part: float(column(feasible, part).mean()) for part in PARTS} if feasible else None,
        "seconds": float(column(rows, "seconds").mean()),
    }
    if "converged" in rows[0]:
        figures["converged_share"] = float(column(rows, "converged").mean())
    if rows[0].get("lower_bound_w") is not None:
        figures["mean_gap_to_bound"] = float(np.mean(1 - column(rows, "lower_bound_w") / column(rows, "total_power_w")))
    return figures


def _paired(rows: list[Row], rival: list[Row]) -> dict[str, Any]:
    ours, theirs, unit = (
        column(rows, "charged_power_w"),
        column(rival, "charged_power_w"),
        column(rows, "drop"),
    )
    difference, feasible = ours - theirs, column(rows, "feasible") > 0
    wins, losses = int(np.sum(difference < -_TIE * theirs)), int(np.sum(difference > _TIE * theirs))
    return {
        "difference_w": ratio_estimate(difference, np.ones_like(ours), unit),
        "gap": ratio_estimate(difference, theirs, unit),
        "gap_where_feasible": ratio_estimate(difference[feasible], theirs[feasible], unit[feasible]),
        "wins": wins,
        "ties": len(ours) - wins - losses,
        "losses": losses,
    }
