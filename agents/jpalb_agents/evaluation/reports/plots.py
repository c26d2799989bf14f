"""The figures. Each is drawn on a whole figure or on a panel of one; those that the paper has return what they show.

They are made for a column of a two-column paper, in its size of type. Colour is never the only difference
between two curves, so that they can be printed in grey.
"""

import contextlib
import io
import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D

from jpalb_agents.evaluation.baselines.table import METHODS, about
from jpalb_agents.evaluation.playing.sheet import Sheet
from jpalb_agents.evaluation.reports import cells, latex, notes
from jpalb_agents.evaluation.reports.results import Results
from jpalb_agents.evaluation.reports.writers import true_minus
from jpalb_agents.support.output import write_atomic
from jpalb_opt.foundation.arrays import Floats

Data = list[dict[str, Any]]

COLUMN_IN = 3.45
PAGE_IN = 7.1
CDF_CAPTION = "Distribution of the total power. A curve ends below 1 by its share of infeasible answers."
PARTS_CAPTION = "Mean power of the feasible answers, by part."

_PIXELS_ACROSS = 1100
_MOST_CDF_STEPS = 1000  # more than a figure has pixels from bottom to top
_CDF_MARKS = 4
_LINE_IN = 0.185  # of a legend
_AGENT_COLOURS = ("#0072B2", "#D55E00", "#332288", "#999933", "#AA4499", "#44AA99")
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)))
_MARKERS = "os^vDPX<>*hpd+x"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PART_STYLES = {
    "hardware_w": ("Antenna hardware", "#4C9ED0", ""),
    "fronthaul_w": ("Fixed fronthaul", "#CFE9F7", "////"),
    "traffic_w": ("Fronthaul traffic", "#004D38", ""),
    "radiated_w": ("Amplifiers", "#FFD680", "...."),
    "wake_power_w": ("Waking", "#E6B8D2", "xxxx"),
    "sleep_w": ("Sleeping APs", "#FFFFFF", ""),
}
_LOOK: Any = {
    "text.parse_math": False,
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10,
    "figure.titlesize": 10,
    "hatch.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.3,
}


@contextlib.contextmanager
def figure(width_in: float, height_in: float, stem: Path | None = None, caption: str = "") -> Iterator[Figure]:
    """A figure in the project's look, to draw inside the block. With `stem`, it is then written as PNG, PDF and LaTeX.

    Legends add to its height.
    """
    with matplotlib.rc_context(_LOOK):
        drawn = Figure(figsize=(width_in, height_in), layout="constrained")
        yield drawn
        if stem:
            for kind in ("png", "pdf"):
                write_atomic(stem.with_name(f"{stem.name}.{kind}"), image(drawn, kind))
            latex.write_figure(stem, caption, width_in > COLUMN_IN)


def image(drawn: Figure, kind: str = "png") -> bytes:
    """The figure as PNG or PDF, without a date, so that equal results give equal files."""
    buffer = io.BytesIO()
    dpi = _PIXELS_ACROSS / drawn.get_figwidth()
    drawn.savefig(buffer, format=kind, dpi=dpi, metadata={"CreationDate": None} if kind == "pdf" else None)
    return buffer.getvalue()


def styles(methods: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A colour, a dash and a marker for each method, which a baseline keeps in every figure.

    Its marker is hollow. Those of agents and policies are filled, and an agent's two rows share a colour.
    """
    found: dict[str, dict[str, Any]] = {}
    places = itertools.count()
    colours = itertools.cycle(_AGENT_COLOURS)
    for name in dict.fromkeys(methods):
        place = list(METHODS).index(name) if name in METHODS else next(places)
        colour = found.get(name.removesuffix("-raw"), {}).get("color") or about(name).colour or next(colours)
        found[name] = {"color": colour, "markerfacecolor": "none" if name in METHODS else colour}
        found[name] |= {"linestyle": _DASHES[place % len(_DASHES)], "marker": _MARKERS[place % len(_MARKERS)]}
    return found


def legend(panel: Any, handles: Iterable[Any], labels: Iterable[str]) -> None:
    """Below the axes, where it hides no curve, in two columns if the names are short."""
    texts = [textwrap.fill(text, 44) for text in labels]
    middle = math.ceil(len(texts) / 2)
    characters = max(map(len, texts[:middle]), default=0) + max(map(len, texts[middle:]), default=0)
    columns = 2 if characters <= 44 else 1
    spacing = {"labelspacing": 0.2, "columnspacing": 0.8, "handletextpad": 0.4, "borderpad": 0, "handlelength": 2.2}
    panel.legend(list(handles), texts, loc="outside lower center", ncols=columns, frameon=False, **spacing)
    lines = math.ceil(sum(text.count("\n") + 1 for text in texts) / columns)
    whole = panel.get_figure(root=True)
    whole.set_figheight(whole.get_figheight() + _LINE_IN * lines * panel.bbox.width / whole.bbox.width)


def column(data: Data, name: str) -> Floats:
    """One figure of each point. A missing one is NaN."""
    return np.array([point.get(name) for point in data], dtype=float)


def _cdf(sheet: Sheet) -> tuple[Floats, Floats]:
    """The powers of the feasible answers in rising order, and the share of the servable steps up to each."""
    servable = sheet["servable"]
    power_w = np.sort(sheet["charged_power_w"][servable & sheet["feasible"]])
    share = np.arange(1, len(power_w) + 1) / max(servable.sum(), 1)
    return power_w, share


def _cdf_points(curves: dict[str, tuple[Floats, Floats]]) -> Iterator[dict[str, Any]]:
    for name, (powers_w, shares) in curves.items():
        for power_w, share in zip(powers_w.tolist(), shares.tolist(), strict=True):
            yield {"method": name, "power_w": power_w, "share": share}


def draw_cdf(panel: FigureBase, results: Results) -> Iterator[dict[str, Any]]:
    """The CDF of the power over servable drops. A long curve is drawn with fewer steps, but all are returned."""
    axes = panel.subplots()
    curves = {name: _cdf(sheet) for name, sheet in results.sheets.items()}
    right_w = 1.03 * max((power_w[-1] for power_w, _ in curves.values() if len(power_w)), default=1.0)
    for number, (name, style) in enumerate(styles(curves).items()):
        power_w, share = curves[name]
        steps = min(len(power_w), _MOST_CDF_STEPS)
        kept = np.linspace(0, len(power_w) - 1, steps).round().astype(int)
        left_w = power_w[0] if steps else 0.0
        heights = [0.0, *share[kept]]
        stagger = (number + 0.5) / len(curves)  # so that the marks of curves that coincide do not
        marked = np.unique(((np.arange(_CDF_MARKS) + stagger) / _CDF_MARKS * steps).astype(int)) + 1
        axes.step([left_w, *power_w[kept], right_w], [*heights, heights[-1]], where="post", markevery=marked, **style)
    axes.set(xlabel="Total power (W)", ylabel="Cumulative probability", xlim=(0, right_w), ylim=(0, 1.02))
    axes.grid()
    legend(panel, axes.lines, map(notes.labeller(results.summary), curves))
    return _cdf_points(curves)


def draw_parts(panel: FigureBase, results: Results) -> Data:
    """Stacked bars of the mean power by part, over each method's feasible answers."""
    axes = panel.subplots()
    summary = results.summary
    parts = {name: figures["parts_where_feasible"] for name, figures in summary["methods"].items()}
    parts = {name: own for name, own in parts.items() if own}
    left = np.zeros(len(parts))
    for part, (text, colour, hatch) in _PART_STYLES.items():
        widths = np.array([values[part] for values in parts.values()])
        if widths.any():
            axes.barh(range(len(parts)), widths, left=left, color=colour, label=text, hatch=hatch, ec="k", lw=0.4)
            left += widths
    for place, total in enumerate(left):
        axes.annotate(f"{total:.1f}", (total, place), (3, 0), textcoords="offset points", va="center")
    labels = (notes.labeller(summary)(name).replace(", ", ",\n").splitlines() for name in parts)
    wrapped = ["\n".join(textwrap.fill(line, 22) for line in lines) for lines in labels]
    axes.set_yticks(range(len(parts)), wrapped, linespacing=0.95)
    axes.set(xlabel="Mean power (W)", xlim=(0, 1.2 * left.max(initial=1.0)))
    axes.invert_yaxis()
    legend(panel, *axes.get_legend_handles_labels())
    return [{"method": name} | values for name, values in parts.items()]


def sweep_caption(data: Data) -> str:
    """The caption of `draw_sweep`."""
    common = f"{data[0]['common_drops']} {data[0]['unit']}"
    return f"Mean power on the {common} that can be served at every value, with 95% intervals as bars."


class _Curve(NamedTuple):
    """The points of one line, and how it is drawn."""

    points: Data
    style: dict[str, Any]


def _dashes(data: Data, by: str) -> dict[Any, Any]:
    """A dash for each value of a second field. Beyond the usual ones, each has one more dot."""
    values = dict.fromkeys(point[by] for point in data)
    dotted = ((0, (5, 1, *[1, 1] * dots)) for dots in itertools.count(2))
    return dict(zip(values, itertools.chain(_DASHES, dotted), strict=False))


def _curves(data: Data, by: str | None) -> list[_Curve]:
    """A curve for each method. With a second field `by`, it has one for each value, and the dash tells which."""
    curves = []
    for name, style in styles(point["method"] for point in data).items():
        own = [point for point in data if point["method"] == name]
        if by is None:
            curves.append(_Curve(own, style))
            continue
        for value, dash in _dashes(data, by).items():
            curves.append(_Curve([point for point in own if point[by] == value], style | {"linestyle": dash}))
    return curves


def _key(data: Data, by: str | None, labels: dict[str, str]) -> tuple[list[Line2D], list[str]]:
    """The legend's lines and texts: each method under its label, and the dash of each value of a second field."""
    lines = []
    for style in styles(labels).values():
        lines.append(Line2D([], [], **(style | {"linestyle": ""} if by else style)))
    texts = list(labels.values())
    if by:
        for value, dash in _dashes(data, by).items():
            lines.append(Line2D([], [], color="black", linestyle=dash))
            texts.append(f"{notes.field_label(by)}: {_number(value)}")
    return lines, texts


def _labels(data: Data) -> dict[str, str]:
    return {point["method"]: point["label"] for point in data}


def draw_sweep(panel: FigureBase, data: Data, field: str, by: str | None = None) -> Data:
    """Power against a field with its 95% intervals, and below it the servable share, unless that is always 1.

    Each method has a curve for each value of the second field `by`.
    """
    ratios = [3, 1] if any(point["servable_share"] < 1 for point in data) else [1]
    panels = panel.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
    upper = panels[0]
    lower = panels[-1]
    values = list(dict.fromkeys(point["value"] for point in data))
    numeric = all(type(value) in (int, float) for value in values)
    places = values if numeric else range(len(values))
    for points, style in _curves(data, by):
        upper.plot(places, column(points, "power_w"), **style)
        upper.vlines(places, column(points, "low_w"), column(points, "high_w"), color=style["color"], linewidth=0.6)
        if lower is not upper and points[0]["method"] == "nlb":
            servable = 100 * column(points, "servable_share")
            lower.plot(places, servable, marker=".", color=style["color"], linestyle=style["linestyle"])

    upper.set(ylabel="Mean power (W)", ylim=(0, None))
    if lower is not upper:
        lower.set(ylabel="Servable\n(%)", ylim=(0, 110))
    lower.set_xlabel(textwrap.fill(notes.field_label(field), 46))
    if not numeric or len(values) <= 8:
        lower.set_xticks(places, list(map(_number, values)))
    for axes in panels:
        axes.grid(True)
    labels = _labels(data)
    for name in {point["method"] for point in data if point["feasible_share"] not in (None, 1)}:
        labels[name] += " (failures charged)"
    legend(panel, *_key(data, by, labels))
    return data


def _number(value: Any) -> str:
    return true_minus(cells.setting(value))


def _draw_tagged(panel: FigureBase, curves: list[_Curve], across: str, tag: str, scale: float = 1.0) -> Axes:
    """Lines of power against `across`. The ends of each are tagged, unless another line has those tags."""
    axes = panel.subplots()
    seen = set()
    for points, style in curves:
        shown = [point for point in points if point[across] is not None]
        axes.plot(scale * column(shown, across), column(shown, "power_w"), **style)
        ends = {_number(point[tag]): (scale * point[across], point["power_w"]) for point in shown[:1] + shown[-1:]}
        if tuple(ends) not in seen:
            for text, place in ends.items():
                axes.annotate(text, place, (3, 4), textcoords="offset points")
        seen.add(tuple(ends))
    axes.margins(0.1)
    axes.grid()
    return axes


def draw_frontier(panel: FigureBase, data: Data) -> None:
    """Power against outage. The last point is all-on, whose outage is the least that can be had."""
    *points, all_on = data
    axes = _draw_tagged(panel, _curves(points, None), "outage", "knob", 100)
    axes.axvline(100 * all_on["outage"], color=about("nlb").colour, linewidth=0.6)
    axes.set(xlabel="Steps in outage (%)", ylabel="Mean power drawn (W)")
    legend(panel, axes.lines, [*_labels(points).values(), "Outage with all on"])


def draw_reliability(panel: FigureBase, data: Data, by: str | None = None) -> None:
    """Power against the delivered packet error, tagged with the swept value. `by` is a second swept field."""
    axes = _draw_tagged(panel, _curves(data, by), "packet_error", "value")
    lines, texts = _key(data, by, _labels(data))
    bounds = [point for point in data if point["packet_error_resolved"] is False]
    if bounds:
        lines += axes.plot(column(bounds, "packet_error"), column(bounds, "power_w"), "k|", markersize=12)
        texts.append("Upper bound")
    axes.set(xlabel="Delivered packet error", ylabel="Mean power (W)", xscale="log", ylim=(0, None))
    axes.xaxis.set_major_formatter(lambda value, _: f"10{f'{np.log10(value):.0f}'.translate(_RAISED)}")
    axes.xaxis.set_minor_formatter("")
    legend(panel, lines, texts)
