"""Means, paired differences and their intervals.

Only servable drops count, and an infeasible answer on one is charged the ceiling, which no feasible answer
exceeds. Steps of one episode are not independent, so the unit of every interval is the drop or the episode.
"""

from typing import Any

import numpy as np

from jpalb_agents.evaluation.baselines.table import about
from jpalb_agents.evaluation.playing.runner import DELIVERED, PARTS, Row
from jpalb_agents.evaluation.statistics.intervals import Estimate, ratio_estimate, share_estimate
from jpalb_opt.delivery.pooling import pool_means

_TIE = 1e-5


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


def mean_of(rows: list[Row], name: str, failure_w: float = 0.0) -> Estimate:
    """The mean of a column of watts. `failure_w` is what a failure would be charged, for a method that may fail."""
    values = column(rows, name)
    estimate = ratio_estimate(values, np.ones_like(values), column(rows, "drop"), up=_jump_w(values, failure_w))
    return estimate | {"low": estimate["low"] and max(estimate["low"], 0.0)}


def pooled_delivery(rows: list[Row]) -> dict[str, Any]:
    """Each delivered figure's mean over the rows that have it. The interval allows for the draws and for the drops."""
    figures = {}
    for name in DELIVERED:
        if own := [(*row["draws"][name], row["drop"]) for row in rows if name in row.get("draws", ())]:
            means, samples, unit = np.array(own).T
            scale = max(means.max(), 1e-300)
            drops = ratio_estimate(means / scale, np.ones(len(own)), unit)
            pooled = pool_means(means, samples, [end * scale for end in drops.values() if end is not None])
            resolved = name == "detection_probability" or pooled.resolved  # which is no error, so has no upper bound
            figures[name] = {"value": pooled.mean if resolved else pooled.high, "low": pooled.low, "high": pooled.high}
            figures[name] |= {"resolved": resolved, "samples": pooled.samples}
    return figures


def _jump_w(power: Any, failure_w: float) -> float:
    return max(failure_w - power.mean(), 0.0) if len(power) else 0.0


def summarise(
    rows: list[Row], families: list[list[str]], step_s: float | None, failure_w: dict[str, float]
) -> dict[str, Any]:
    """The figures of summary.json. `step_s` is given where steps follow one another in time.

    `failure_w` is what a failure is charged, for each method that may fail.
    """
    methods = servable_by_method(rows)
    everything = [row for row in rows if row["method"] == "nlb"]
    summary: dict[str, Any] = {
        "drops": len({row["drop"] for row in rows}),
        "decisions": len(everything),
        "unservable": sum(not row["servable"] for row in everything),
        "handovers": sum(row["handed_over"] for row in rows),
        "cause": next((f"drop {row['drop']}: {row['cause']}" for row in everything if "cause" in row), None),
        "failure_w": failure_w,
        "best_baseline": None,
        "methods": {},
        "seeds": [],
    }
    if not methods["nlb"]:
        return summary
    baselines = [name for name in methods if about(name).role == "baseline"]
    best = min(baselines, key=lambda name: column(methods[name], "charged_power_w").sum())
    rivals = [name for name in methods if about(name).rival or name == best]
    for name, own in methods.items():
        entry = _own_figures(own, methods["nlb"], failure_w.get(name, 0.0))
        if step_s is not None:
            entry |= _over_time([row for row in rows if row["method"] == name], step_s)
        entry["versus"] = {rival: _paired(own, methods[rival], failure_w) for rival in rivals if rival != name}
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


def _over_time(rows: list[Row], step_s: float) -> dict[str, Any]:
    """The figures that count every step, servable or not."""
    outage = share_estimate(1 - column(rows, "feasible"), column(rows, "drop"))
    return {
        "drawn_power_w": mean_of(rows, "drawn_power_w"),
        "energy_j_per_episode": column(rows, "drawn_power_w").sum() * step_s / len({row["drop"] for row in rows}),
        "outage": outage,
        "outage_share": outage["value"],
        "switches_per_step": float(np.mean(column(rows, "woken") + column(rows, "slept"))),
    }


def _own_figures(rows: list[Row], all_on: list[Row], failure_w: float) -> dict[str, Any]:
    power, full, unit = column(rows, "charged_power_w"), column(all_on, "charged_power_w"), column(rows, "drop")
    feasible = [row for row in rows if row["feasible"]]
    figures = {
        "power_w": mean_of(rows, "charged_power_w", failure_w),
        "power_where_feasible_w": mean_of(feasible, "charged_power_w"),
        "saving": ratio_estimate(full - power, full, unit, down=_jump_w(power, failure_w)),
        "active_aps": float(column(rows, "active_aps").mean()),
        "feasible_share": len(feasible) / len(rows),
        "feasible": share_estimate(column(rows, "feasible"), unit),
        "parts_where_feasible": {part: float(column(feasible, part).mean()) for part in PARTS} if feasible else None,
        "seconds": float(column(rows, "seconds").mean()),
    }
    if delivered := pooled_delivery(rows):
        figures["delivered"] = delivered
    if "converged" in rows[0]:
        figures["converged_share"] = float(column(rows, "converged").mean())
    if rows[0].get("lower_bound_w") is not None:
        figures["mean_gap_to_bound"] = float(np.mean(1 - column(rows, "lower_bound_w") / column(rows, "total_power_w")))
    return figures


def _paired(rows: list[Row], rival: list[Row], failure_w: dict[str, float]) -> dict[str, Any]:
    ours, theirs, unit = column(rows, "charged_power_w"), column(rival, "charged_power_w"), column(rows, "drop")
    up, down = (
        _jump_w(power, failure_w.get(each[0]["method"], 0.0)) for power, each in ((ours, rows), (theirs, rival))
    )
    difference, feasible = ours - theirs, column(rows, "feasible") * column(rival, "feasible") > 0
    wins, losses = int(np.sum(difference < -_TIE * theirs)), int(np.sum(difference > _TIE * theirs))
    return {
        "difference_w": ratio_estimate(difference, np.ones_like(ours), unit, up, down),
        "gap": ratio_estimate(difference, theirs, unit, up, down),
        "gap_where_feasible": ratio_estimate(difference[feasible], theirs[feasible], unit[feasible]),
        "wins": wins,
        "ties": len(ours) - wins - losses,
        "losses": losses,
    }
