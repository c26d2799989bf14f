"""The map of one allocation, on Matplotlib axes."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jpalb_opt.allocation.result import Allocation
from jpalb_opt.foundation.arrays import Bools, Floats

_STYLES = {
    "AP awake (mW sent)": {"marker": "^", "color": "#D55E00", "markersize": 9},
    "AP waking": {"marker": "^", "color": "#D55E00", "markersize": 9, "markerfacecolor": "#F0E442"},
    "AP asleep": {"marker": "^", "color": "#999999", "markersize": 6, "markerfacecolor": "none"},
    "user (rate margin, b/s/Hz)": {"marker": "o", "color": "#0072B2", "markersize": 6},
    "sensing receiver": {"marker": "s", "color": "#009E73", "markersize": 6},
    "target": {"marker": "*", "color": "#000000", "markersize": 12},
}
_AWAKE, _WAKING, _ASLEEP, _USER, _RECEIVER, _TARGET = _STYLES
# A label's width and height as a share of half the map, and where it may stand, in units of that.
_LABEL_SIZE = np.array([0.13, 0.07])
_SIDES = np.array([(0, 1), (0, -1), (0.85, 0), (-0.85, 0), (0.85, 0.9), (-0.85, 0.9), (0.85, -0.9), (-0.85, -0.9)])


def add_legend(figure: Figure, columns: int, waking: bool = False) -> None:
    """Explain the symbols below a figure of maps."""
    shown = [name for name in _STYLES if waking or name != _WAKING]
    handles = [Line2D([], [], linestyle="", label=name, **_STYLES[name]) for name in shown]  # type: ignore[arg-type]
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=8)


def draw_map(
    axes: Axes, result: Allocation, name: str, waking: Bools | None = None, streets_m: Floats | None = None
) -> None:
    """APs, users, the target and the watts. Without positions, bars of the power that each AP sends."""
    waking = np.zeros_like(result.active) if waking is None else waking
    state = f"{result.total_power_w:.1f} W" if result.feasible else f"outage ({result.reason})"
    counts = f"{result.num_active} of {len(result.active)} APs on" + f", {waking.sum()} waking" * bool(waking.any())
    title = f"{name}: {state}, {counts}"
    axes.set_title(
        title, fontsize=min(10, 620 / len(title)), color="black" if result.feasible else "#B00020", parse_math=False
    )
    axes.set_facecolor("white" if result.feasible else "#FDE7E9")
    kinds = (_ASLEEP, ~result.active & ~waking), (_WAKING, waking), (_AWAKE, result.active)
    axes.tick_params(labelsize=8)
    sent_mw, network = 1e3 * result.power_w.sum(axis=0), result.problem.network
    if network is None or (network.layout is None and streets_m is None):
        axes.bar(np.arange(len(sent_mw)), sent_mw, color=str(_STYLES[_AWAKE]["color"]))
        for kind, which in kinds:
            _mark(axes, kind, np.column_stack([np.arange(len(sent_mw)), sent_mw])[which])
        axes.set(xlabel="AP", ylabel="power sent (mW)")
        return

    scenario, layout = result.problem.scenario, network.layout
    users_m = np.empty((0, 3)) if network.users_m is None else network.users_m
    _mark(axes, _USER, users_m)
    shown = [users_m]
    if layout is not None:
        shown.append(layout.aps_m)
        for kind, which in kinds:
            _mark(axes, kind, layout.aps_m[which])
    if layout is not None and scenario.sensing and len(layout.receivers_m):
        _mark(axes, _RECEIVER, layout.receivers_m)
        _mark(axes, _TARGET, layout.target_m[None])
        shown += [layout.receivers_m, layout.target_m[None]]

    points = np.concatenate(shown)[:, :2]
    framed = points if streets_m is None else np.vstack([points, streets_m[:, :2]])
    low, high = framed.min(axis=0), framed.max(axis=0)
    if streets_m is not None:
        _draw_streets(axes, streets_m)
    elif low.min() >= 0 and high.max() <= scenario.area_m:
        low, high = np.zeros(2), np.full(2, scenario.area_m)
    centre, reach = (low + high) / 2, 0.56 * max((high - low).max(), 1.0)
    axes.set(xlim=(centre[0] - reach, centre[0] + reach), ylim=(centre[1] - reach, centre[1] + reach), aspect=1)
    axes.set_xlabel("x (m)", fontsize=8)
    axes.set_ylabel("y (m)", fontsize=8)
    if result.feasible and layout is not None:
        labels = [(_AWAKE, layout.aps_m[ap], _milliwatts(sent_mw[ap])) for ap in np.flatnonzero(result.active)]
        if len(users_m):
            margins = result.rate - scenario.rates
            labels += [(_USER, user, f"{margin:+.2f}") for user, margin in zip(users_m, margins, strict=True)]
            _draw_links(axes, result, layout.aps_m, users_m)
        _place_labels(axes, labels, points, reach)


def _mark(axes: Axes, kind: str, points: Floats) -> None:
    axes.plot(points[:, 0], points[:, 1], linestyle="", **_STYLES[kind])  # type: ignore[arg-type]


def _draw_streets(axes: Axes, streets_m: Floats) -> None:
    """A grey square on each spot, as wide as the spots are apart."""
    sample_m = streets_m[:: -(-len(streets_m) // 64), None, :2]
    apart_m = np.linalg.norm(sample_m - streets_m[:, :2], axis=2)
    side_m = np.median(np.where(apart_m > 0, apart_m, np.inf).min(axis=1))
    squares = streets_m[:, None, :2] + side_m / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    axes.add_collection(PolyCollection(list(squares), color="#E4E4E4", linewidth=0.3, zorder=-1))


def _milliwatts(value: float) -> str:
    return f"{value:.{int(value < 9.95)}f}"


def _place_labels(axes: Axes, labels: list[tuple[str, Floats, str]], marks: Floats, reach: float) -> None:
    """Put each label on the side of its mark that is furthest from other marks and labels."""
    size = reach * _LABEL_SIZE
    taken = marks / size
    for kind, point, text in labels:
        places = point[:2] / size + _SIDES
        room = np.abs(places[:, None] - taken).max(axis=2).min(axis=1)
        place = places[np.argmax(np.minimum(room, 0.8))]
        taken = np.vstack([taken, place])
        x, y = place * size
        axes.text(x, y, text, ha="center", va="center", fontsize=7.5, color=str(_STYLES[kind]["color"]))


def _draw_links(axes: Axes, result: Allocation, aps_m: Floats, users_m: Floats) -> None:
    """A line for each AP that gives a user over a tenth of its signal amplitude."""
    amplitude = result.problem.signal * np.sqrt(result.power_w)
    share = amplitude / amplitude.sum(axis=1, keepdims=True)
    users, aps = np.nonzero(share > 0.1)
    lines = list(np.stack([users_m[users, :2], aps_m[aps, :2]], axis=1))
    axes.add_collection(LineCollection(lines, linewidths=2 * share[users, aps], colors="#A0A0A0", zorder=0))
