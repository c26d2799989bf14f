"""What moving users walk on: where they can be, and the gains that they have there."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats, Ints
from jpalb_opt.foundation.stacks import Rng, each
from jpalb_opt.model import propagation
from jpalb_opt.model.drops.radio_map import RadioMap
from jpalb_opt.model.geometry import Area, Layout, draw_users, with_height
from jpalb_opt.model.scenario import Scenario

if TYPE_CHECKING:
    from jpalb_opt.model.drops.streets import Streets

_SURVEY_GRID = np.stack(np.meshgrid(*[np.linspace(0.1, 0.9, 4)] * 2), axis=2).reshape(-1, 2)
SURVEY_SPOTS = len(_SURVEY_GRID)
# On streets, probes go out from each user: the near ones for one step, and the rest for two.
_PROBE_TURNS_RAD = np.array([-1.0, -0.45, -0.12, 0.12, 0.45, 1.0, -0.7, -0.2, 0.2, 0.7])
PROBES, NEAR_PROBES = len(_PROBE_TURNS_RAD), 6
_PROBES_ALL_ROUND = 2 * np.pi * np.append(np.arange(6) / 6, np.arange(0.5, 4) / 4)


class _Open:
    """Ground on which users walk anywhere within a rectangle."""

    scenario: Scenario
    area: Any
    typical_gain: Any

    def walk(self, points_m: Floats, headings: Floats, length_m: float) -> Floats:
        """Move points along their headings. A bounce turns `headings` in place."""
        return bounce(points_m, headings, length_m, self.area)

    def draw_links(self, rng: Rng) -> Floats:
        """What is random about each user's links."""
        return propagation.draw_links(self.scenario, rng)

    def survey_db(self) -> Floats:
        """The typical gains on a grid of spots over the area."""
        survey_m = with_height(self.area.corner_m + _SURVEY_GRID * self.area.size_m, self.scenario.user_height_m)
        return 10 * np.log10(self.typical_gain(survey_m) + 1e-300)


@dataclass(frozen=True, eq=False)
class ModelledTerrain(_Open):
    """The site's square, with the gains of the scenario's propagation."""

    scenario: Scenario
    area: Area
    layout: Layout

    def draw_users(self, rng: Rng, rows: Bools) -> Floats:
        """Where users arrive, shape (n, U, 3), in the n `rows` of a stack that these generators belong to."""
        return draw_users(self.scenario, self.area, rng)

    def gain(self, users_m: Floats, links: Floats) -> tuple[Floats, Ints | None]:
        """The users' gains, given what `draw_links` drew for them. They are at no spots."""
        return propagation.user_gain(self.scenario, self.layout, users_m, links), None

    def typical_gain(self, points_m: Floats) -> Floats:
        """The gains with no shadowing, and with line of sight where that is more likely than not."""
        return self.gain(points_m, np.zeros(2))[0]


@dataclass(frozen=True, eq=False)
class MappedTerrain(_Open):
    """One stream's spots of a radio map. `stream` is an array: one name, or one for each row of a stack."""

    scenario: Scenario
    radio_map: RadioMap
    stream: Any

    @property
    def area(self) -> Area:
        """The rectangle around the covered spots."""
        return self.radio_map.area

    def draw_users(self, rng: Rng, rows: Bools) -> Floats:
        """As on modelled terrain, at spots of the stream."""
        assert self.radio_map.positions_m is not None
        spots = self.radio_map.draw(np.broadcast_to(self.stream, rows.shape)[rows], self.scenario.num_users, rng)
        return with_height(self.radio_map.positions_m[spots], self.scenario.user_height_m)

    def gain(self, users_m: Floats, links: Floats) -> tuple[Floats, Ints | None]:
        """The gains and the rows of the nearest spots. A map holds its own shadowing, so `links` has no part."""
        spots = np.empty(users_m.shape[:-1], dtype=np.int64)
        for name in set(self.stream.flat):
            spots[self.stream == name] = self.radio_map.spots(name).nearest(users_m[self.stream == name])
        return self.radio_map.gain[spots], spots

    def typical_gain(self, points_m: Floats) -> Floats:
        """The gains of the nearest training spots, which are all that an agent may know beforehand."""
        return self.radio_map.gain[self.radio_map.spots("train").nearest(points_m)]


@dataclass(frozen=True, eq=False)
class StreetTerrain:
    """The streets of a whole radio map."""

    scenario: Scenario
    streets: "Streets"

    def walk(self, points_m: Floats, headings: Floats, length_m: float) -> Floats:
        """Move points along the streets. A wall turns `headings` in place."""
        moved_m, _, headings[...] = self.streets.walk(points_m, self.streets.nearest(points_m)[1], headings, length_m)
        return moved_m

    def draw_links(self, rng: Rng) -> Floats:
        """A map leaves nothing about a link to chance."""
        return np.empty((*np.asarray(rng).shape, self.scenario.num_users, 0, 0))

    def draw_users(self, rng: Rng, rows: Bools) -> Floats:
        """As on modelled terrain, at any covered spots."""
        covered = self.streets.covered
        spots = covered[each(rng, lambda one: one.integers(len(covered), size=self.scenario.num_users))]
        return with_height(self.streets.spots_m[spots], self.scenario.user_height_m)

    def gain(self, users_m: Floats, links: Floats) -> tuple[Floats, Ints | None]:
        """The gains and the rows of the nearest spots."""
        spots = self.streets.nearest(users_m)[1]
        return self.streets.gain[spots], spots

    def survey_db(self) -> Floats:
        """The gains at spots that each stand for an equal share of the streets."""
        return self.streets.gain_db[self.streets.survey]

    def ahead_db(self, users_m: Floats, spots: Any, moved_m: Floats, least_m: float) -> Floats:
        """The gains (..., probes, U, K) where users get to if they go on as they last moved, but for each probe's turn.

        For a user who did not move, the probes point all round. A step is at least `least_m` long.
        """
        last_m = np.hypot(moved_m[..., None, :, 0], moved_m[..., None, :, 1])
        last = np.arctan2(moved_m[..., None, :, 1], moved_m[..., None, :, 0])
        headings = np.where(last_m > 0, last + _PROBE_TURNS_RAD[:, None], _PROBES_ALL_ROUND[:, None])
        lengths_m = np.maximum(last_m, least_m) * np.where(np.arange(PROBES) < NEAR_PROBES, 1, 2)[:, None]
        ends = self.streets.walk(users_m[..., None, :, :], spots[..., None, :], headings, lengths_m)[1]
        return self.streets.gain_db[ends]


Terrain = ModelledTerrain | MappedTerrain | StreetTerrain


def bounce(points_m: Floats, headings: Floats, length_m: float, area: Area) -> Floats:
    """Move points along their headings, bouncing off the sides of the area. A bounce turns `headings` in place."""
    corner_m, side_m, moved = area.corner_m, area.size_m, points_m.copy()
    direction = np.empty((*headings.shape, 2))
    direction[..., 0], direction[..., 1] = np.cos(headings), np.sin(headings)
    unfolded = (points_m[..., :2] - corner_m + length_m * direction) % (2 * side_m)
    direction[unfolded > side_m] *= -1
    moved[..., :2] = corner_m + side_m - np.abs(side_m - unfolded)
    headings[...] = np.arctan2(direction[..., 1], direction[..., 0])
    return moved
