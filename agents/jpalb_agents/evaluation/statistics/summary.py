"""Means, paired differences and their intervals.

Only servable drops count, and an infeasible answer on one is charged the ceiling, which no feasible answer
exceeds. Steps of one episode are not independent, so the unit of every interval is the drop or the episode.
A method may cover only the first drops. Two methods are then compared on those that both cover.
"""

from typing import Any

import numpy as np

from jpalb_agents.evaluation.baselines.table import about
from jpalb_agents.evaluation.playing.runner import DELIVERED, PARTS, Row
from jpalb_agents.evaluation.statistics.intervals import (
    Estimate,
    Sample,
    mean_estimate,
    paired_estimates,
    share_estimate,
)
from jpalb_opt.delivery.pooling import pool_means
from jpalb_opt.foundation.arrays import Bools, Ints

_TIE = 1e-5
_CHARGED = "charged_power_w"


def column(rows: list[Row], name: str) -> Any:
    """One column as floats; a missing value is NaN."""
    return np.array([row.get(name) for row in rows], dtype=float)


def servable_by_method(rows: list[Row]) -> dict[str, list[Row]]:
    """Each method's rows on the servable drops, all in the same order, by drop."""
    methods: dict[str, list[Row]] = {row["method"]: [] for row in rows}
    for row in rows:
        if row["servable"]:
            methods[row["method"]].append(row)
    return methods


def mean_of(rows: list[Row], name: str, ceiling_w: float, failure_w: float = 0.0) -> Estimate:
    """The mean of a column of watts. `failure_w` is what a failure would be charged, for a method that may fail."""
    return mean_estimate(Sample(column(rows, name), ceiling_w, failure_w), column(rows, "drop"))


def pooled_delivery(rows: list[Row]) -> dict[str, Any]:
    """Each delivered figure's mean over the rows that have it. The interval allows for the draws and for the drops."""
    figures = {}
    for name in DELIVERED:
        if own := [(*row["draws"][name], row["drop"]) for row in rows if name in row.get("draws", ())]:
            means, samples, unit = np.array(own).T
            scale = max(means.max(), 1e-300)
            drops = mean_estimate(Sample(means / scale, 1 / scale), unit)
            pooled = pool_means(means, samples, [end * scale for end in drops.values() if end is not None])
            resolved = name == "detection_probability" or pooled.resolved  # which is no error, so has no upper bound
            figures[name] = {"value": pooled.mean if resolved else pooled.high, "low": pooled.low, "high": pooled.high}
            figures[name] |= {"resolved": resolved, "samples": pooled.samples}
    return figures


def summarise(
    rows: list[Row], families: list[list[str]], step_s: float | None, failure_w: dict[str, float], ceiling_w: float
) -> dict[str, Any]:
    """The figures of summary.json. `step_s` is given where steps follow one another in time.

    `failure_w` is what a failure is charged, for each method that may fail. No feasible answer exceeds `ceiling_w`.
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
        "ceiling_w": ceiling_w,
        "best_baseline": None,
        "methods": {},
        "seeds": [],
    }
    if not methods["nlb"]:
        return summary
    baselines = [
        name for name in methods if about(name).role == "baseline" and len(methods[name]) == len(methods["nlb"])
    ]
    best = min(baselines, key=lambda name: column(methods[name], _CHARGED).sum())
    rivals = [name for name in methods if about(name).rival or name == best]
    power = {name: Sample(column(own, _CHARGED), ceiling_w, failure_w.get(name, 0.0)) for name, own in methods.items()}
    served = {name: column(own, "feasible") > 0 for name, own in methods.items()}
    unit = column(methods["nlb"], "drop")
    for name, own in methods.items():
        entry = _own_figures(own, power[name], power["nlb"])
        if step_s is not None:
            entry |= _over_time([row for row in rows if row["method"] == name], step_s, ceiling_w)
        pairs = {rival: _common(power[name], power[rival]) for rival in rivals if rival != name}
        entry["versus"] = {rival: _paired(a, b, served[name], served[rival], unit) for rival, (a, b) in pairs.items()}
        entry["drops"] = len({row["drop"] for row in rows if row["method"] == name})
        summary["methods"][name] = entry
    summary["best_baseline"] = best
    for names in families:
        seeds = _over_seeds([power[name] for name in names], {rival: power[rival] for rival in rivals}, unit)
        summary["seeds"].append({"methods": names} | seeds)
    return summary


def _common(*samples: Sample) -> list[Sample]:
    """The samples, cut to the length of the shortest."""
    return [each._replace(values=each.values[: min(len(each.values) for each in samples)]) for each in samples]


def _mean_over(seeds: list[Sample]) -> Sample:
    power = np.array([seed.values for seed in seeds])
    return Sample(power.mean(axis=0), seeds[0].most, max(seed.failure for seed in seeds), tuple(power.mean(axis=1)))


def _over_seeds(seeds: list[Sample], rivals: dict[str, Sample], unit: Ints) -> dict[str, Any]:
    """The spread of the seeds' mean powers, and their mean with intervals that allow for the drops and that spread."""
    means = np.array((ours := _mean_over(seeds)).seed_means)
    spread = {"mean_w": means.mean(), "std_w": means.std(ddof=1), "min_w": means.min(), "max_w": means.max()}
    pairs = {
        name: paired_estimates(_mean_over(_common(*seeds, theirs)[:-1]), theirs, unit[: len(theirs.values)])
        for name, theirs in rivals.items()
    }
    versus = {name: {"difference_w": difference, "gap": gap} for name, (difference, gap) in pairs.items()}
    estimates = {"power_w": mean_estimate(ours, unit), "versus": versus}
    return {key: float(value) for key, value in spread.items()} | estimates


def _over_time(rows: list[Row], step_s: float, ceiling_w: float) -> dict[str, Any]:
    """The figures that count every step, servable or not."""
    outage = share_estimate(1 - column(rows, "feasible"), column(rows, "drop"))
    return {
        "drawn_power_w": mean_of(rows, "drawn_power_w", ceiling_w),
        "energy_j_per_episode": column(rows, "drawn_power_w").sum() * step_s / len({row["drop"] for row in rows}),
        "outage": outage,
        "outage_share": outage["value"],
        "switches_per_step": float(np.mean(column(rows, "woken") + column(rows, "slept"))),
    }


def _own_figures(rows: list[Row], power: Sample, all_on: Sample) -> dict[str, Any]:
    feasible, unit = [row for row in rows if row["feasible"]], column(rows, "drop")
    gap = paired_estimates(power, _common(all_on, power)[0], unit)[1]
    figures = {
        "power_w": mean_estimate(power, unit),
        "power_where_feasible_w": mean_of(feasible, _CHARGED, power.most),
        "saving": {key: _negated(gap[end]) for key, end in zip(gap, ("value", "high", "low"), strict=True)},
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


def _negated(value: float | None) -> float | None:
    return value and -value


def _paired(ours: Sample, theirs: Sample, we_serve: Bools, they_serve: Bools, unit: Ints) -> dict[str, Any]:
    count = len(ours.values)
    unit, both_serve = unit[:count], we_serve[:count] & they_serve[:count]
    difference, gap = paired_estimates(ours, theirs, unit)
    ours_served, theirs_served = (Sample(each.values[both_serve], each.most) for each in (ours, theirs))
    wins, losses = (int(np.sum(side * (ours.values - theirs.values) > _TIE * theirs.values)) for side in (-1, 1))
    return {
        "difference_w": difference,
        "gap": gap,
        "gap_where_feasible": paired_estimates(ours_served, theirs_served, unit[both_serve])[1],
        "wins": wins,
        "ties": len(unit) - wins - losses,
        "losses": losses,
    }
