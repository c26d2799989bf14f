"""Where things stand. A position is (x, y, height) in metres."""

from dataclasses import dataclass

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Layout:
    """The APs (K, 3), the sensing receivers (R, 3) and the target (3,)."""

    aps_m: Floats
    receivers_m: Floats
    target_m: Floats


def with_height(points_m: Floats, height_m: float) -> Floats:
    """Points of shape (..., 3); those given as (..., 2) are put at `height_m`."""
    if points_m.shape[-1] == 3:
        return points_m
    raised = np.empty((*points_m.shape[:-1], 3))
    raised[..., :2] = points_m
    raised[..., 2] = height_m
    return raised


def draw_users(scenario: Scenario, rng: np.random.Generator) -> Floats:
    """Users uniform in the square, shape (U, 3)."""
    return with_height(rng.random((scenario.num_users, 2)) * scenario.area_m, scenario.user_height_m)


def draw_layout(scenario: Scenario, target_m: Floats, rng: np.random.Generator) -> Layout:
    """K + R sites uniform in the square, of which the R nearest the target receive."""
    ground = rng.random((scenario.num_aps + scenario.num_receivers, 2)) * scenario.area_m
    sites = with_height(ground, scenario.ap_height_m)
    nearest = np.argsort(distance_m(target_m[None], sites)[0])[: scenario.num_receivers]
    return Layout(np.delete(sites, nearest, axis=0), sites[nearest], target_m)


def distance_m(points_m: Floats, aps_m: Floats) -> Floats:
    """The 3-D distance from each of N points to each AP, shape (N, K)."""
    offset = points_m[:, None] - aps_m
    return np.sqrt(np.einsum("nkx,nkx->nk", offset, offset))


def angles(points_m: Floats, aps_m: Floats) -> tuple[Floats, Floats]:
    """Azimuth and elevation in radians of each of N points, seen from each AP; each of shape (N, K)."""
    x, y, z = np.moveaxis(points_m[:, None] - aps_m, -1, 0)
    return np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))
