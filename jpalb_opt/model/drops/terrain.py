"""What moving users walk on: where they can be, and the gains that they have there."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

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
PROBES = len(_PROBE_TURNS_RAD)
NEAR_PROBES = 6
_PROBES_ALL_ROUND = 2 * np.pi * np.append(np.arange(6) / 6, np.arange(0.5, 4) / 4)
_PROBE_STEPS = np.where(np.arange(PROBES) < NEAR_PROBES, 1, 2)


class _Open(ABC):
    """Ground on which users walk anywhere within a rectangle."""

    scenario: Scenario

    @property
    @abstractmethod
    def area(self) -> Area:
        """The rectangle."""

    @abstractmethod
    def typical_gain(self, points_m: Floats) -> Floats:
        """The gains (N, K) at the points (N, 3), free of chance."""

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
    square: Area
    layout: Layout

    @property
    def area(self) -> Area:
        """The square."""
        return self.square

    def draw_users(self, rng: Rng, rows: Bools | None = None) -> Floats:
        """Where users arrive, shape (U, 3). In a stack it is (n, U, 3), for the n `rows` that `rng` belongs to."""
        return draw_users(self.scenario, self.area, rng)

    def gain(self, users_m: Floats, links: Floats) -> tuple[Floats, Ints | None]:
        """The users' gains, given what `draw_links` drew for them. They are at no spots."""
        return propagation.user_gain(self.scenario, self.layout, users_m, links), None

    def typical_gain(self, points_m: Floats) -> Floats:
        """The gains with no shadowing, and with line of sight where that is more likely than not."""
        return propagation.user_gain(self.scenario, self.layout, points_m, np.zeros(2))


@dataclass(frozen=True, eq=False)
class MappedTerrain(_Open):
    """One stream's spots of a radio map. `stream` is an array: one name, or one for each row of a stack."""

    scenario: Scenario
    radio_map: RadioMap
    stream: NDArray[np.str_]

    @property
    def area(self) -> Area:
        """The rectangle around the covered spots."""
        return self.radio_map.area

    def draw_users(self, rng: Rng, rows: Bools | None = None) -> Floats:
        """As on modelled terrain, at spots of the stream."""
        assert self.radio_map.positions_m is not None
        stream = self.stream.item() if rows is None else np.broadcast_to(self.stream, rows.shape)[rows]
        spots = self.radio_map.draw(stream, self.scenario.num_users, rng)
        return with_height(self.radio_map.positions_m[spots], self.scenario.user_height_m)

    def gain(self, users_m: Floats, links: Floats) -> tuple[Floats, Ints | None]:
        """The gains and the rows of the nearest spots. A map holds its own shadowing, so `links` has no part."""
        spots = np.empty(users_m.shape[:-1], dtype=np.int64)
        for name in set(self.stream.flat):
            rows = self.stream == name
            spots[rows] = self.radio_map.spots(name).nearest(users_m[rows])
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
        spots = self.streets.nearest(points_m).spots
        walked = self.streets.walk(points_m, spots, headings, length_m)
        headings[...] = walked.headings
        return walked.points_m

    def draw_links(self, rng: Rng) -> Floats:
        """A map leaves nothing about a link to chance."""
        rows = () if isinstance(rng, np.random.Generator) else rng.shape
        return np.empty((*rows, self.scenario.num_users, 0, 0))

    def draw_users(self, rng: Rng, rows: Bools | None = None) -> Floats:
        """As on modelled terrain, at any covered spots."""
        covered = self.streets.covered
        spots = covered[each(rng, lambda one: one.integers(len(covered), size=self.scenario.num_users))]
        return with_height(self.streets.spots_m[spots], self.scenario.user_height_m)

    def gain(self, users_m: Floats, links: Floats) -> tuple[Floats, Ints | None]:
        """The gains and the rows of the nearest spots."""
        spots = self.streets.nearest(users_m).spots
        return self.streets.gain[spots], spots

    def survey_db(self) -> Floats:
        """The gains at spots that each stand for an equal share of the streets."""
        return self.streets.gain_db[self.streets.survey]

    def ahead_db(self, users_m: Floats, spots: Ints, moved_m: Floats, least_m: float) -> Floats:
        """The gains (..., probes, U, K) where users get to if they go on as they last moved, but for each probe's turn.

        For a user who did not move, the probes point all round.

        :param users_m: Where they are, shape (..., U, 3).
        :param spots: The rows of their nearest spots, shape (..., U).
        :param moved_m: How they moved in the last step, shape (..., U, 3).
        :param least_m: The shortest step.
        """
        east_m = moved_m[..., None, :, 0]
        north_m = moved_m[..., None, :, 1]
        last_length_m = np.hypot(east_m, north_m)
        last_heading = np.arctan2(north_m, east_m)
        headings = np.where(last_length_m > 0, last_heading + _PROBE_TURNS_RAD[:, None], _PROBES_ALL_ROUND[:, None])
        lengths_m = np.maximum(last_length_m, least_m) * _PROBE_STEPS[:, None]
        walked = self.streets.walk(users_m[..., None, :, :], spots[..., None, :], headings, lengths_m)
        return self.streets.gain_db[walked.spots]


Terrain = ModelledTerrain | MappedTerrain | StreetTerrain


def bounce(points_m: Floats, headings: Floats, length_m: float, area: Area) -> Floats:
    """Where points get to if they bounce off the sides of an area.

    :param points_m: Where they are, shape (..., 3).
    :param headings: Their directions in radians, shape (...). A bounce turns them in place.
    :param length_m: How far they move.
    :param area: The rectangle that they stay in.
    """
    side_m = area.size_m
    direction = np.empty((*headings.shape, 2))
    direction[..., 0] = np.cos(headings)
    direction[..., 1] = np.sin(headings)
    # The path is a straight line through the area and its mirror images, which repeat every two sides.
    unfolded_m = (points_m[..., :2] - area.corner_m + length_m * direction) % (2 * side_m)
    in_mirror_image = unfolded_m > side_m
    direction[in_mirror_image] *= -1
    headings[...] = np.arctan2(direction[..., 1], direction[..., 0])
    moved_m = points_m.copy()
    moved_m[..., :2] = area.corner_m + side_m - np.abs(side_m - unfolded_m)
    return moved_m
