"""A radio map as streets: which covered spots are next to each other, and how a user walks from one to the next."""

import math
import warnings
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from jpalb_opt.foundation.arrays import Bools, Floats, Ints
from jpalb_opt.foundation.jit import compiled

# Spots are neighbours within so many spacings. On a grid those are the eight around, so one missing cell is a wall.
_REACH = 1.5
_MOST_NEIGHBOURS = 12
_BLOCKED_COSINE = 0.5  # a user whose way lies further than 60° from its heading turns to face that way
_TIE = 1e-7  # a grid is full of ties, which the rounding of one machine must not decide
_SECOND_LINK_DB = -110.0


class Streets:
    """The spots (N, 2 or 3) of a map with gains (N, K), of which the rows `covered` can be walked on."""

    def __init__(self, spots_m: Floats, gain: Floats, covered: Ints, surveyed: int) -> None:
        self.spots_m, self.gain, self.covered = np.array(spots_m), gain, covered
        self.gain_db: Any = 10 * np.log10(gain + 1e-30).astype(np.float32)
        self._trees = {size: KDTree(spots_m[:, :size]) for size in (2, spots_m.shape[1])}
        apart_m = self._trees[spots_m.shape[1]].query(spots_m, 3)[0]
        if not apart_m[:, 1].all():
            x_m, y_m = spots_m[apart_m[:, 1].argmin(), :2]
            raise ValueError(f"the radio map has two spots at ({x_m:g}, {y_m:g}); to walk on it, give each place once")
        self.reach_m = _REACH * float(np.median(apart_m[:, 2]))
        found = KDTree(spots_m[covered]).query(spots_m, _MOST_NEIGHBOURS + 1, distance_upper_bound=self.reach_m)[1]
        neighbours = np.append(covered, -1)[found]
        neighbours[neighbours == np.arange(len(spots_m))[:, None]] = -1
        self._neighbours = -np.sort(-neighbours)
        ways_m = spots_m[self._neighbours, :2] - spots_m[:, None, :2]
        self._ways = ways_m / np.maximum(np.linalg.norm(ways_m, axis=2, keepdims=True), 1e-9)
        if (alone := np.mean(self._neighbours[covered, 0] < 0)) > 0.2:
            warnings.warn(
                f"{alone:.0%} of the covered spots have no other within {self.reach_m:.3g} m, so users there stand "
                "still; streets need evenly spaced spots",
                stacklevel=2,
            )
        self.survey = covered[_typical(self.gain_db[covered], surveyed)]
        """`surveyed` rows that each stand for an equal share of the streets. So do the first 16."""

    def nearest(self, points_m: Floats) -> tuple[Floats, Ints]:
        """The distance to each point's nearest spot, and its row. Height counts if both have one."""
        size = min(points_m.shape[-1], self.spots_m.shape[1])
        found: Any = self._trees[size].query(points_m[..., :size])
        return found

    def walk(self, points_m: Floats, spots: Ints, headings: Floats, length_m: Any) -> tuple[Floats, Ints, Floats]:
        """Where users (..., 3) at these nearest spots get to: their new points, nearest spots and headings."""
        shape = headings.shape
        points_m = np.broadcast_to(points_m, (*shape, 3)).copy()
        spots, headings, length_m = (np.broadcast_to(each, shape).flatten() for each in (spots, headings, length_m))
        _walk(self.spots_m, self._neighbours, self._ways, points_m.reshape(-1, 3), spots, headings, length_m)
        return points_m, spots.reshape(shape), headings.reshape(shape)


def _typical(gain_db: Any, count: int) -> Ints:
    """Every so many of the spots, sorted by their best AP, their second if it is of use, and their best gain."""
    order = np.argsort(-gain_db, axis=1, kind="stable")[:, :2]
    best_db, second_db = np.take_along_axis(gain_db, order, axis=1).T[[0, -1]]
    useful: Bools = second_db > _SECOND_LINK_DB
    rows = np.lexsort((best_db, np.where(useful, order[:, -1], -1), order[:, 0]))
    places = (np.arange(count).reshape(16, -1).T.ravel() + 0.5) / count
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
        left_m, here = lengths_m[n] * (1 - _TIE), spots[n]
        east, north = math.cos(headings[n]), math.sin(headings[n])
        while left_m > 0:
            goal, best = -1, -2.0
            for way in range(neighbours.shape[1]):
                if neighbours[here, way] < 0:
                    break
                ahead = ways[here, way, 0] * east + ways[here, way, 1] * north
                if ahead > best + _TIE:
                    goal, best = neighbours[here, way], ahead
            if goal < 0:
                break
            if best < _BLOCKED_COSINE - _TIE:
                headings[n] = math.atan2(spots_m[goal, 1] - spots_m[here, 1], spots_m[goal, 0] - spots_m[here, 0])
                east, north = math.cos(headings[n]), math.sin(headings[n])
            way_m = back_m = 0.0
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
