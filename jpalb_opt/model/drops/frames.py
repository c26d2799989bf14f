"""A trace, resampled to the steps of an environment and dealt into its places for users."""

import heapq
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats, Ints, frozen
from jpalb_opt.model.geometry import Area, with_height
from jpalb_opt.model.scenario import MAX_USERS, Scenario

MAX_PLACES = 2**24  # steps times users
_SLACK_STEPS = 1e-6


@dataclass(frozen=True, eq=False)
class Frames:
    """The T steps in which anyone is present. A user keeps one of the U slots for as long as it stays."""

    steps: Ints  # (T,): the time in steps
    present: Bools  # (T, U)
    new: Bools  # (T, U): who was not there in the frame before
    slots_m: Floats  # (T, U, 3)
    arrivals: Floats  # (T,): the mean number of newcomers a frame, up to this one


def resample(trace: Floats, step_s: float, scenario: Scenario, ground: Any, off_map: str) -> Frames:
    """The frames from the trace's first time on, with positions interpolated. `ground` is an Area or Streets."""
    trace = trace[np.lexsort((trace[:, 0], trace[:, 1]))]
    start_s = trace[:, 0].min()
    users, steps, points_m = _interpolate(trace, (trace[:, 0] - start_s) / step_s, step_s)
    points_m, inside, where = _on_ground(points_m, ground, scenario)
    if not inside.all():
        first = np.flatnonzero(~inside)[steps[~inside].argmin()]
        fault = (
            f"{np.count_nonzero(~inside):,} of the trace's {len(inside):,} positions lie {where}; the first is "
            f"({points_m[first, 0]:.1f}, {points_m[first, 1]:.1f}) at {start_s + steps[first] * step_s:.10g} s"
        )
        if off_map == "refuse" or not inside.any():
            raise ValueError(
                f"{fault}. Give the trace and the network one origin, or set off_map to absent for users who do leave"
            )
        warnings.warn(f"{fault}. Those users count as absent meanwhile", stacklevel=2)
        users, steps, points_m = users[inside], steps[inside], points_m[inside]

    times, frame, counts = np.unique(steps, return_inverse=True, return_counts=True)
    if counts.max() > scenario.num_users:
        cure = f"set num_users to {counts.max()}" if counts.max() <= MAX_USERS else f"keep at most {MAX_USERS} of them"
        raise ValueError(
            f"the trace has {counts.max():,} users at once, at {start_s + times[counts.argmax()] * step_s:.10g} s, "
            f"but num_users gives {scenario.num_users} places; {cure}"
        )
    _check_size(len(times) * scenario.num_users, step_s)
    if empty := times[-1] + 1 - len(times):
        message = f"nobody is present in {empty:,} of the trace's {times[-1] + 1:,} steps; those are skipped"
        warnings.warn(f"{message}, since the model needs a user", stacklevel=2)
    begins = np.append(True, (np.diff(users) != 0) | (np.diff(steps) != 1))
    slot = _slots(frame[begins], frame[np.append(begins[1:], True)], scenario.num_users)[begins.cumsum() - 1]
    present, new = np.zeros((2, len(times), scenario.num_users), dtype=bool)
    slots_m = np.tile(points_m[frame.argmin()], (len(times), scenario.num_users, 1))
    present[frame, slot], new[frame, slot], slots_m[frame, slot] = True, begins, points_m
    arrivals = (new.sum(axis=1).cumsum() - new[0].sum()) / np.arange(1, len(times) + 1)
    return Frames(times + round(start_s / step_s), *map(frozen, (present, new, slots_m, arrivals)))


def _interpolate(trace: Floats, clock: Floats, step_s: float) -> tuple[Ints, Ints, Floats]:
    """The user, step and position of each whole step between a user's first row and its last."""
    starts = np.flatnonzero(np.append(True, np.diff(trace[:, 1]) != 0))
    ends = np.append(starts[1:], len(trace))
    first = np.ceil(clock[starts] - _SLACK_STEPS)
    counts = np.floor(clock[ends - 1] + _SLACK_STEPS) + 1 - first
    _check_size(counts.sum(), step_s)
    if missed := np.count_nonzero(counts == 0):
        message = f"{missed:,} of the trace's {len(counts):,} stays fall between two steps, so those users never appear"
        warnings.warn(f"{message}; lower step_s from {step_s:g} to keep them", stacklevel=3)
    steps = [np.arange(low, low + count) for low, count in zip(first, counts, strict=True)]
    points_m = [
        np.concatenate([np.interp(own, clock[a:b], axis[a:b]) for own, a, b in zip(steps, starts, ends, strict=True)])
        for axis in np.ascontiguousarray(trace[:, 2:].T)
    ]
    return np.arange(len(counts)).repeat(counts.astype(int)), np.concatenate(steps).astype(int), np.stack(points_m, 1)


def _check_size(places: float, step_s: float) -> None:
    if places > MAX_PLACES:
        raise ValueError(
            f"in steps of {step_s:g} s the trace fills {places:,.0f} places, and the limit is {MAX_PLACES:,}; "
            "check that its times are seconds, raise step_s, or give a part of it"
        )


def _on_ground(points_m: Floats, ground: Any, scenario: Scenario) -> tuple[Floats, Bools, str]:
    """The points with heights, which of them are on the map, and where the others are, in words."""
    if isinstance(ground, Area):
        inside: Any = (np.abs(points_m[:, :2] - ground.centre_m) <= ground.size_m / 2 + 1e-6).all(axis=1)
        where = "outside the square of area_m = {:g} m from ({:.0f}, {:.0f})".format(ground.size_m[0], *ground.corner_m)
        return with_height(points_m, scenario.user_height_m), inside, where
    apart_m, spots = ground.nearest(points_m)
    height_m = with_height(ground.spots_m[spots], scenario.user_height_m)[:, 2]
    raised_m = points_m if points_m.shape[1] == 3 else np.column_stack([points_m, height_m])
    return raised_m, apart_m <= ground.reach_m, f"over {ground.reach_m:.3g} m from every spot of the radio map"


def _slots(first: Ints, last: Ints, places: int) -> Ints:
    """A slot for each stay from a first to a last frame: the lowest that is free when it begins."""
    slots, free, taken = np.empty(len(first), dtype=int), list(range(places)), list[tuple[int, int]]()
    for stay in np.argsort(first, kind="stable").tolist():
        while taken and taken[0][0] < first[stay]:
            heapq.heappush(free, heapq.heappop(taken)[1])
        slots[stay] = heapq.heappop(free)
        heapq.heappush(taken, (last[stay], slots[stay]))
    return slots
