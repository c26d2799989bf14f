"""A radio map as streets: which covered spots are next to each other, and how a user walks from one to the next."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jpalb_opt.foundation.arrays import Floats, Ints, Singles, frozen
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.drops.shared import Shared

# Spots are neighbours within so many spacings. On a grid those are the eight around, so one missing cell is a wall.
_REACH = 1.5
_MOST_NEIGHBOURS = 12
_BLOCKED_COSINE = 0.5  # a user whose way lies further than 60° from its heading turns to face that way
_TIE = 1e-7  # a grid is full of ties, which the rounding of one machine must not decide
_SECOND_LINK_DB = -110.0


class Nearest(NamedTuple):
    """The nearest spot of each of some points."""

    distance_m: Floats
    spots: Ints


class Walked(NamedTuple):
    """Where users are after a walk."""

    points_m: Floats
    spots: Ints
    headings: Floats


class Streets(Shared):
    """The spots of a map, of which the covered ones can be walked on. All of its arrays are read-only.

    :param spots_m: The positions, shape (N, 2 or 3).
    :param gain: The gain of each AP at each spot, shape (N, K).
    :param covered: The rows of the covered spots.
    :param surveyed: How many spots `survey` has; a multiple of 16.
    """

    def __init__(self, spots_m: Floats, gain: Floats, covered: Ints, surveyed: int) -> None:
        self.spots_m = frozen(np.array(spots_m, order="C"))
        self.gain = frozen(gain.view())
        self.covered = frozen(covered.view())
        self.gain_db = frozen(10 * np.log10(gain + 1e-30).astype(np.float32))
        self._trees = {axes: KDTree(spots_m[:, :axes]) for axes in (2, spots_m.shape[1])}
        self.reach_m = _REACH * self._spacing_m()
        self._neighbours = frozen(self._find_neighbours())
        ways_m = spots_m[self._neighbours, :2] - spots_m[:, None, :2]
        self._ways = frozen(ways_m / np.maximum(np.linalg.norm(ways_m, axis=2, keepdims=True), 1e-9))
        self.survey = frozen(covered[_typical(self.gain_db[covered], surveyed)])
        """`surveyed` rows that each stand for an equal share of the streets. So do the first 16."""

        alone = np.mean(self._neighbours[covered, 0] < 0)
        if alone > 0.2:
            warnings.warn(
                f"{alone:.0%} of the covered spots have no other within {self.reach_m:.3g} m, so users there stand "
                "still; streets need evenly spaced spots",
                stacklevel=2,
            )

    def _spacing_m(self) -> float:
        """The typical distance from a spot to the second nearest other one."""
        apart_m, _ = self._trees[self.spots_m.shape[1]].query(self.spots_m, 3)
        _, nearest_m, second_m = apart_m.T  # the first is the spot itself
        if not nearest_m.all():
            x_m, y_m = self.spots_m[nearest_m.argmin(), :2]
            raise ValueError(f"the radio map has two spots at ({x_m:g}, {y_m:g}); to walk on it, give each place once")
        return float(np.median(second_m))

    def _find_neighbours(self) -> Ints:
        """For each spot, the rows of the covered ones within reach, from the highest down, and then -1."""
        tree = KDTree(self.spots_m[self.covered])
        _, found = tree.query(self.spots_m, _MOST_NEIGHBOURS + 1, distance_upper_bound=self.reach_m)
        neighbours = np.append(self.covered, -1)[found]  # where it finds too few, the tree points past its end
        is_itself = neighbours == np.arange(len(self.spots_m))[:, None]
        neighbours[is_itself] = -1
        return -np.sort(-neighbours)

    def nearest(self, points_m: Floats) -> Nearest:
        """The spot nearest to each of `points_m` (..., 2 or 3). Height counts if both have one."""
        axes = min(points_m.shape[-1], self.spots_m.shape[1])
        return Nearest(*self._trees[axes].query(points_m[..., :axes]))

    def walk(self, points_m: Floats, spots: Ints, headings: Floats, length_m: Floats | float) -> Walked:
        """Where users get to. The other arguments are broadcast to the shape of `headings`, and none is changed.

        :param points_m: Where they are, shape (..., 3).
        :param spots: The rows of their nearest spots.
        :param headings: Their directions in radians.
        :param length_m: How far they walk.
        """
        shape = headings.shape
        points_m = np.broadcast_to(points_m, (*shape, 3)).copy()
        spots = np.broadcast_to(spots, shape).flatten()
        headings = headings.flatten()
        lengths_m = np.broadcast_to(length_m, shape).flatten()
        _walk(self.spots_m, self._neighbours, self._ways, points_m.reshape(-1, 3), spots, headings, lengths_m)
        return Walked(points_m, spots.reshape(shape), headings.reshape(shape))


def _typical(gain_db: Singles, count: int) -> Ints:
    """Every so many of the spots, sorted by their best AP, their second if it is of use, and their best gain."""
    two_best = np.argsort(-gain_db, axis=1, kind="stable")[:, :2]
    best_ap = two_best[:, 0]
    second_ap = two_best[:, -1]
    spots = np.arange(len(gain_db))
    useful_second_ap = np.where(gain_db[spots, second_ap] > _SECOND_LINK_DB, second_ap, -1)
    rows = np.lexsort((gain_db[spots, best_ap], useful_second_ap, best_ap))
    interleaved = np.arange(count).reshape(16, -1).T.ravel()
    places = (interleaved + 0.5) / count
    return rows[(places * len(rows)).astype(int)]


@compiled
def _walk(
    spots_m: Floats, neighbours: Ints, ways: Floats, points_m: Floats, spots: Ints, headings: Floats, lengths_m: Floats
) -> None:
    """Each user makes for the neighbour of its spot that lies most nearly ahead, again and again. All in place.

    `ways` (N, neighbours, 2) are the directions to the `neighbours`, whose rows end in -1.
    """
    axes = spots_m.shape[1]
    for n in range(len(spots)):
        left_m = lengths_m[n] * (1 - _TIE)
        here = spots[n]
        east = math.cos(headings[n])
        north = math.sin(headings[n])
        while left_m > 0:
            goal = -1
            best = -2.0
            for way in range(neighbours.shape[1]):
                if neighbours[here, way] < 0:
                    break
                ahead = ways[here, way, 0] * east + ways[here, way, 1] * north
                if ahead > best + _TIE:
                    goal = neighbours[here, way]
                    best = ahead
            if goal < 0:
                break
            if best < _BLOCKED_COSINE - _TIE:
                headings[n] = math.atan2(spots_m[goal, 1] - spots_m[here, 1], spots_m[goal, 0] - spots_m[here, 0])
                east = math.cos(headings[n])
                north = math.sin(headings[n])
            way_m = 0.0
            back_m = 0.0
            for axis in range(axes):
                way_m += (spots_m[goal, axis] - points_m[n, axis]) ** 2
            way_m = max(math.sqrt(way_m), 1e-9)
            for axis in range(axes):
                points_m[n, axis] += min(left_m / way_m, 1.0) * (spots_m[goal, axis] - points_m[n, axis])
                back_m += (spots_m[here, axis] - points_m[n, axis]) ** 2
            if way_m - left_m < math.sqrt(back_m):
                here = goal
            left_m -= way_m
        spots[n] = here
