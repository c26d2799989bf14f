"""Where drops come from: what the user knows of a network, with the rest drawn at random."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jpalb_opt.foundation.arrays import Floats, real_array
from jpalb_opt.foundation.settings import check_number, check_type
from jpalb_opt.model import propagation
from jpalb_opt.model.coefficients import build_problem
from jpalb_opt.model.geometry import Layout, draw_layout, draw_users, with_height
from jpalb_opt.model.network import Network
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.scenario import Scenario
from jpalb_opt.model.streams import stream_rng

DropSource = Callable[[Scenario, np.random.Generator, Problem | None], Problem]
"""Makes the next drop from the scenario, a generator, and the previous drop (None as an episode starts)."""

_GAINS = ("gain", "echo_gain", "clutter_gain")
_PER_DROP = ("users_m", *_GAINS)
_DIMENSIONS = {"aps_m": 2, "receivers_m": 2, "target_m": 1} | dict.fromkeys(_PER_DROP, 3)
_COUNTS = {
    "num_aps": (("aps_m", 0), ("gain", 2), ("echo_gain", 2), ("clutter_gain", 2)),
    "num_users": (("users_m", 1), ("gain", 1)),
    "num_receivers": (("receivers_m", 0), ("echo_gain", 1), ("clutter_gain", 1)),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Site:
    """A source of drops. Whatever is left out is drawn or computed as in the paper.

    Positions are (x, y) or (x, y, height) in metres: `aps_m` K of them, `receivers_m` R, `target_m` one,
    `users_m` U. Gains are power ratios: `gain` is (U, K), `echo_gain` and `clutter_gain` are (R, K).
    `users_m` and the gains may have a leading axis of drops. `layout_seed` fixes one random layout for good.
    """

    aps_m: Floats | None = None
    receivers_m: Floats | None = None
    target_m: Floats | None = None
    users_m: Floats | None = None
    gain: Floats | None = None
    echo_gain: Floats | None = None
    clutter_gain: Floats | None = None
    layout_seed: int | None = None

    def __post_init__(self) -> None:
        for name, dimensions in _DIMENSIONS.items():
            if getattr(self, name) is None:
                continue
            array = real_array(name, getattr(self, name), signed=name not in _GAINS)
            if name in _PER_DROP and array.ndim == 2:
                array = array[None]
            if name == "target_m" and array.shape[:-1] == (1,):
                array = array[0]
            if array.ndim != dimensions or (name not in _GAINS and array.shape[-1] not in (2, 3)):
                raise ValueError(f"{name} cannot have shape {array.shape}; see help(jpalb_opt.Site)")
            if name in _GAINS and array.max() > 1:
                raise ValueError(f"{name} holds {array.max():g}, but a gain is a power ratio of at most 1")
            if np.abs(array).max() > 1e8:
                raise ValueError(f"{name} holds {np.abs(array).max():g}, which is no position in metres")
            object.__setattr__(self, name, array)
        self._check_together()

    def _check_together(self) -> None:
        if self.layout_seed is not None:
            check_number("layout_seed", self.layout_seed, 0, 2**63 - 1, whole=True)
            if self.aps_m is not None or self.gain is not None:
                raise ValueError("layout_seed fixes a random layout, but the APs are given; leave it out")
        placed = [points[..., :2].reshape(-1, 2) for points in (self.aps_m, self.users_m) if points is not None]
        if placed and np.abs(ground := np.concatenate(placed)).max() <= 180 and 0 < np.ptp(ground, axis=0).max() < 0.5:
            raise ValueError(
                "the positions span under 0.5 m; if they are longitude and latitude, project them to metres"
            )
        if self.aps_m is None and self.receivers_m is not None:
            raise ValueError("receiver positions need AP positions too")
        sensing_given = self.echo_gain is not None or self.clutter_gain is not None
        if sensing_given and self.aps_m is None and self.gain is None:
            raise ValueError("sensing gains need the APs that they belong to: give AP positions or user gains")
        lengths = {name: len(array) for name, array in self._per_drop().items() if len(array) > 1}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the numbers of drops differ: {_listed(lengths)}")
        self.counts()

    @property
    def num_drops(self) -> int:
        """How many drops the given arrays hold; 1 if they hold no axis of drops."""
        return max(map(len, self._per_drop().values()), default=1)

    def counts(self) -> dict[str, Any]:
        """The Scenario fields that the given arrays fix: `Scenario(**site.counts())`."""
        counts = {}
        for field, axes in _COUNTS.items():
            sizes = {n: getattr(self, n).shape[axis] for n, axis in axes if getattr(self, n) is not None}
            if len(set(sizes.values())) > 1:
                raise ValueError(f"the arrays disagree on {field}: {_listed(sizes)}")
            if sizes:
                counts[field] = max(sizes.values())
        return counts

    def select(self, drops: Sequence[int]) -> "Site":
        """The same site with only these of its drops."""
        chosen: dict[str, Any] = {
            name: array[list(drops)] for name, array in self._per_drop().items() if len(array) > 1
        }
        return replace(self, **chosen)

    def for_drop(self, drop: int) -> "Site":
        """The site with only the drop of that number, counting round."""
        return self.select([drop % self.num_drops]) if self.num_drops > 1 else self

    def __call__(self, scenario: Scenario, rng: np.random.Generator, previous: Problem | None) -> Problem:
        """The next drop. The layout stays that of `previous`."""
        return build_problem(scenario, self.draw_network(scenario, rng, previous), rng)

    def draw_network(self, scenario: Scenario, rng: np.random.Generator, previous: Problem | None) -> Network:
        """The positions and gains of the next drop."""
        last = previous.network if previous else self._first_network(scenario, rng)
        assert last is not None
        given = self._per_drop()
        if given:
            drop = rng.integers(self.num_drops)
            given = {name: array[drop % len(array)] for name, array in given.items()}
        users = with_height(given["users_m"], scenario.user_height_m) if "users_m" in given else None
        gain = given.get("gain")
        if gain is None:
            assert last.layout is not None
            users = draw_users(scenario, rng) if users is None else users
            gain = propagation.user_gain(scenario, last.layout, users, propagation.draw_shadowing_db(scenario, rng))
        return Network(
            gain=gain,
            echo_gain=given.get("echo_gain", last.echo_gain),
            clutter_gain=given.get("clutter_gain", last.clutter_gain),
            layout=last.layout,
            users_m=users,
        )

    def _first_network(self, scenario: Scenario, rng: np.random.Generator) -> Network:
        """An episode's layout and sensing gains, with no users yet."""
        self._check(scenario)
        centre = np.full(2, scenario.area_m / 2)
        target = with_height(centre if self.target_m is None else self.target_m, scenario.target_height_m)
        layout = None
        if self.aps_m is not None:
            receivers = np.empty((0, 3)) if self.receivers_m is None else self.receivers_m
            height_m = scenario.ap_height_m
            layout = Layout(with_height(self.aps_m, height_m), with_height(receivers, height_m), target)
        elif self.gain is None:
            fixed = self.layout_seed is not None
            layout = draw_layout(scenario, target, stream_rng("layout", self.layout_seed or 0) if fixed else rng)
        echo = clutter = np.zeros((scenario.num_receivers, scenario.num_aps))
        if layout is not None and len(layout.receivers_m):
            echo, clutter = (
                propagation.echo_gain(scenario, layout),
                propagation.clutter_gain(scenario, layout),
            )
        return Network(gain=np.empty((0, scenario.num_aps)), echo_gain=echo, clutter_gain=clutter, layout=layout)

    def _check(self, scenario: Scenario) -> None:
        for field, count in self.counts().items():
            if getattr(scenario, field) != count:
                raise ValueError(f"{field} is {getattr(scenario, field)}, but the site's data have {count}")
        own = self.aps_m is not None or self.gain is not None
        measured = self.echo_gain is not None and self.clutter_gain is not None
        if scenario.sensing and own and self.receivers_m is None and not measured:
            raise ValueError(
                "sensing needs AP and receiver positions, or both echo and clutter gains; "
                "give them, or turn sensing off"
            )
        drawn = [
            name
            for name, missing in (
                ("APs", not own),
                ("users", self.users_m is None and self.gain is None),
                ("target", scenario.sensing and self.target_m is None and self.echo_gain is None),
            )
            if missing
        ]
        if drawn:
            self.check_inside(scenario, " and the ".join(drawn))

    def check_inside(self, scenario: Scenario, placed: str) -> None:
        """Raise unless the given positions lie in the square, where `placed` will be put."""
        for name in ("aps_m", "receivers_m", "target_m", "users_m"):
            points = getattr(self, name)
            if points is not None and not 0 <= points[..., :2].min() <= points[..., :2].max() <= scenario.area_m:
                raise ValueError(
                    f"{name} reaches outside the square from 0 to area_m = {scenario.area_m:g} m, in which the "
                    f"{placed} would be placed; shift the positions or raise area_m"
                )

    def _per_drop(self) -> dict[str, Floats]:
        return {name: getattr(self, name) for name in _PER_DROP if getattr(self, name) is not None}


def _listed(sizes: dict[str, int]) -> str:
    return ", ".join(f"{name} has {size}" for name, size in sizes.items())


def draw_problem(scenario: Scenario, seed: int = 0, *, stream: str = "train", site: Site | None = None) -> Problem:
    """One drop, the same for the same arguments. Test drop n is `seed=n, stream="test"`.

    Where `site` holds several drops, `seed` counts through them.
    """
    rng = stream_rng(stream, seed)
    return check_type("site", site or Site(), Site).for_drop(seed)(
        check_type("scenario", scenario, Scenario), rng, None
    )
