"""Where users are at which times, from a simulator's or a logger's file."""

from pathlib import Path

import numpy as np

from jpalb_opt.files import trace_formats, workbook
from jpalb_opt.files.declaration import parse_columns
from jpalb_opt.files.grid import Grid
from jpalb_opt.files.positions import in_metres
from jpalb_opt.files.text import read_lines
from jpalb_opt.foundation.arrays import Bools, Floats

_ROLES = ("time", "user", "x", "y", "z", "lon", "lat", "header")


def read_trace(path: Path, variable: str | None, unit: str | None, columns: str | None, gap_s: float | None) -> Grid:
    """The points as `read_coordinates` gives them. Their `moments` are the time and the number of the stay.

    A user who is away for a while has two stays.
    """
    declared = parse_columns(columns, _ROLES)
    first = "" if path.suffix.lower() in workbook.SUFFIXES else next(filter(str.strip, read_lines(path)), "").strip()
    is_xml = first.startswith(("<?xml", "<!", "<fcd")) or path.suffix.lower() == ".xml"
    if is_xml or trace_formats.COURSE_CHANGE.fullmatch(first):
        if declared:
            raise ValueError(f"{path} is no table, and names its own parts; leave the columns out")
        rows = trace_formats.fcd_rows(path) if is_xml else trace_formats.course_rows(path)
        gap_s = gap_s if is_xml or gap_s else np.inf
    else:
        rows = trace_formats.table_rows(path, variable, declared)

    found, order = rows.points, np.lexsort((rows.times_s, rows.users))
    table = np.column_stack([rows.times_s, rows.users, found.values])[order]
    changed = np.diff(table, axis=0) != 0
    for row in np.flatnonzero(~changed[:, :2].any(axis=1) & changed.any(axis=1)):
        lines = " and ".join(map(str, rows.lines[order[row : row + 2]]))
        raise ValueError(f"{path}, lines {lines}: one user is in two places at once; give one run of the simulator")
    table = table[np.append(True, changed.any(axis=1))]
    stays = np.append(0, _leaves(table[:, 0], table[:, 1], gap_s).cumsum())
    found.values, found.moments = table[:, 2:], np.column_stack([table[:, 0], stays])
    found.row_names = [[str(user) for user in range(rows.users.max() + 1)]]
    return in_metres(found, unit, declared, rows.height_unit)


def _leaves(times_s: Floats, users: Floats, gap_s: float | None) -> Bools:
    """After which rows, sorted by user and time, the user leaves.

    Without `gap_s`, a user can only miss a beat where the trace has one: most rows follow each other evenly.
    """
    last, apart_s = np.diff(users) != 0, np.diff(times_s)
    if gap_s is not None or last.all():
        return last | (apart_s > (gap_s or 0) * (1 + 1e-9))
    beat_s = np.quantile(apart_s[~last], 0.5, method="lower")
    if np.mean(np.abs(apart_s[~last] / beat_s - 1) < 0.1) < 2 / 3:
        return last
    # Some users may be logged more slowly than the rest, so each has a beat of its own.
    own = np.split(np.where(last, np.nan, apart_s), np.flatnonzero(last) + 1)
    beats_s = [np.sort(each)[(len(each) - np.isnan(each).sum() - 1) // 2] for each in own if len(each)]
    return last | (apart_s > 1.5 * np.maximum(np.repeat(beats_s, [len(each) for each in own if len(each)]), beat_s))
