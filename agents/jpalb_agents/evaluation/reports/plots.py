"""The figures. Each is drawn on a whole figure or on a panel of one; those that the paper has return what they show."""

import contextlib
import io
import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from jpalb_agents.evaluation.baselines.table import about
from jpalb_agents.evaluation.playing.runner import Row
from jpalb_agents.evaluation.statistics.summary import column, servable_by_method
from jpalb_agents.support.output import write_atomic

Data = list[dict[str, Any]]

_AGENT_COLOURS = ("#0072B2", "#D55E00", "#882255", "#999933", "#332288", "#44AA99")
_PART_STYLES = {
    "hardware_w": ("antenna hardware", "#0072B2"),
    "fronthaul_w": ("fixed fronthaul", "#56B4E9"),
    "traffic_w": ("fronthaul traffic", "#009E73"),
    "radiated_w": ("amplifiers", "#E69F00"),
    "wake_power_w": ("waking", "#CC79A7"),
    "sleep_w": ("sleeping APs", "#BBBBBB"),
}
_LOOK: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@contextlib.contextmanager
def figure(width_in: float, height_in: float, stem: Path | None = None) -> Iterator[Figure]:
    """A figure in the project's look, to draw inside the block. With `stem`, it is then written as PNG and PDF."""
    with matplotlib.rc_context(_LOOK):
        yield (drawn := Figure(figsize=(width_in, height_in), layout="constrained"))
        if stem:
            for kind in ("png", "pdf"):
                write_atomic(stem.with_name(f"{stem.name}.{kind}"), image(drawn, kind))


def image(drawn: Figure, kind: str = "png") -> bytes:
    """The figure as PNG or PDF, without a date, so that equal results give equal files."""
    buffer = io.BytesIO()
    drawn.savefig(buffer, format=kind, dpi=130, metadata={"CreationDate": None} if kind == "pdf" else None)
    return buffer.getvalue()


def label(method: str) -> str:
    """A method's name in a figure."""
    return about(method).label or method


def _styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour for each method; an agent's raw row is its colour, dashed."""
    styles: dict[str, dict[str, Any]] = {}
    spare = itertools.cycle(_AGENT_COLOURS)
    for name in dict.fromkeys(methods):
        owner = styles.get(name.removesuffix("-raw"))
        styles[name] = owner | {"linestyle": "--"} if owner else {"color": about(name).colour or next(spare)}
    if "local-search" in styles:  # a good agent lies right on top of it
        styles["local-search"] |= {"linewidth": 4, "alpha": 0.55}
    return styles


def draw_cdf(panel: FigureBase, rows: list[Row]) -> Data:
    """The CDF of the power over servable drops. A curve ends below 1 by its share of infeasible answers."""
    axes, methods = panel.subplots(), servable_by_method(rows)
    data: Data = []
    right = max((row["charged_power_w"] for row in rows if row["feasible"]), default=1.0) * 1.03
    for name, style in _styles(methods).items():
        power = sorted(row["charged_power_w"] for row in methods[name] if row["feasible"])
        share = np.arange(len(power) + 1) / max(len(methods[name]), 1)
        axes.step([*(power[:1] or [0]), *power, right], [*share, share[-1]], where="post", **style)
        data += [{"method": name, "power_w": w, "share": s} for w, s in zip(power, share[1:], strict=True)]
    axes.set(xlabel="total power (W)", ylabel="share served with at most this power", xlim=(0, right), ylim=(0, 1.02))
    axes.grid(alpha=0.25)
    axes.legend(axes.lines, map(label, methods))
    return data


def draw_parts(panel: FigureBase, summary: dict[str, Any]) -> Data:
    """Stacked bars of the mean power by part, over each method's feasible answers."""
    axes = panel.subplots()
    parts = {name: own for name, entry in summary["methods"].items() if (own := entry["parts_where_feasible"])}
    left = np.zeros(len(parts))
    for part, (text, colour) in _PART_STYLES.items():
        widths = np.array([values[part] for values in parts.values()])
        if widths.any():
            axes.barh(range(len(parts)), widths, left=left, color=colour, label=text)
            left += widths
    for place, total in enumerate(left):
        axes.annotate(f"{total:.1f}", (total, place), (3, 0), textcoords="offset points", va="center")
    axes.set_yticks(range(len(parts)), list(map(label, parts)))
    axes.set(xlabel="mean power of the feasible answers (W)", xlim=(0, 1.1 * left.max(initial=1.0)))
    axes.invert_yaxis()
    if parts:
        axes.legend(loc="lower right")
    return [{"method": name} | values for name, values in parts.items()]


def draw_sweep(panel: FigureBase, data: Data, field: str) -> Data:
    """Power against a field with its 95% band, and below it the share of drops that can be served."""
    upper, lower = panel.subplots(2, sharex=True, height_ratios=(3, 1))
    values = list(dict.fromkeys(point["value"] for point in data))
    numeric = all(type(value) in (int, float) for value in values)
    places = values if numeric else range(len(values))
    styles = _styles(point["method"] for point in data)
    for name, style in styles.items():
        own = [point for point in data if point["method"] == name]
        upper.plot(places, column(own, "power_w"), marker="o", markersize=3.5, **style)
        upper.fill_between(places, column(own, "low_w"), column(own, "high_w"), color=style["color"], alpha=0.12, lw=0)
    common = f"{data[0]['common_drops']} {data[0]['unit']}"
    upper.set(ylabel=f"mean power on the {common}\nservable throughout (W)", ylim=(0, None))
    failing = {point["method"] for point in data if point["feasible_share"] not in (None, 1)}
    labels = [label(name) + " (failures charged)" * (name in failing) for name in styles]
    upper.legend(upper.lines, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    lower.plot(places, 100 * column(own, "servable_share"), marker="o", markersize=3.5, color=about("nlb").colour)
    lower.set(xlabel=field, ylabel="servable (%)", ylim=(0, 108))
    lower.set_xticks(places, [f"{value:g}" if numeric else str(value) for value in values])
    for axes in (upper, lower):
        axes.grid(alpha=0.25)
    return data


def _curves(panel: FigureBase, data: Data, across: str, tag: str, scale: float = 1.0) -> Axes:
    """A line of power against `across` for each method, with each point tagged."""
    axes = panel.subplots()
    for name, style in _styles(point["method"] for point in data).items():
        own = [point for point in data if point["method"] == name and point[across] is not None]
        axes.plot(
            scale * column(own, across), column(own, "power_w"), marker="o", markersize=4, label=label(name), **style
        )
        for point in own:
            place = scale * point[across], point["power_w"]
            axes.annotate(str(point[tag]), place, (4, 3), textcoords="offset points", fontsize=7, color=style["color"])
    axes.grid(alpha=0.25)
    return axes


def draw_frontier(panel: FigureBase, data: Data) -> None:
    """Power against outage. The last point is all-on, whose outage is the least that can be had."""
    axes = _curves(panel, data[:-1], "outage", "knob", 100)
    axes.axvline(100 * data[-1]["outage"], color=about("nlb").colour, linestyle=":", label="outage with all on")
    axes.set(xlabel="steps in outage (%)", ylabel="mean power drawn (W)")
    axes.legend()


def draw_reliability(panel: FigureBase, data: Data) -> None:
    """Power against the delivered packet error, tagged with the swept value."""
    axes = _curves(panel, data, "packet_error", "value")
    if bounds := [point for point in data if point["packet_error_resolved"] is False]:
        places = column(bounds, "packet_error"), column(bounds, "power_w")
        axes.plot(*places, "k<", markersize=8, markerfacecolor="none", label="upper bound")
    axes.set(xlabel="delivered packet error", ylabel="mean power (W)", xscale="log", ylim=(0, None))
    axes.legend()
