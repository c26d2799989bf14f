"""The load through a day, from a table."""

import os
from pathlib import Path

import numpy as np

from jpalb_opt.files.body import Layout, read_body
from jpalb_opt.files.clock import seconds
from jpalb_opt.files.declaration import NoLink
from jpalb_opt.files.table import Table

MAX_LOADS = 86_400
_DAYS = (1, 24, 1440, 86_400)  # in days, hours, minutes and seconds


def read_load_profile(path: str | os.PathLike[str]) -> tuple[float, ...]:
    """The `load_profile` of a CSV file or a workbook: shares from 0 to 1, at even intervals from midnight.

    The shares are one row or one column, which may follow a column of their times.
    """
    table = Table(Path(path), None, {}, NoLink(), lambda _: False)
    columns = list(table.columns)
    timed = len(table.head) > 1 and len(columns) == 2
    if len(table.head) > 1 and len(columns) > 2:
        raise ValueError(f"{path}: a load profile is one column, or times and then one column. {table.preview()}")
    layout = Layout(columns[timed:], columns[:timed], None, kind="shares")
    lines, values, ids = read_body(table, layout, [(MAX_LOADS, "loads")] * 2)
    for row, column in np.argwhere((values < 0) | (values > 1)):
        place = table.place(lines[row], layout.values[column])
        raise ValueError(f"{place}: {values[row, column]:g} is no share from 0 to 1; divide each load by the peak")
    if timed:
        names, codes = ids[columns[0]]
        _check_times(path, np.array([seconds(name) for name in names])[codes])
    return tuple(values.ravel().tolist())


def _check_times(path: str | os.PathLike[str], times: np.ndarray) -> None:
    """They must divide one day evenly, in whatever unit."""
    even = (np.abs(times - np.outer(_DAYS, np.arange(len(times))) / len(times)) < 0.01 * times[1]).all(axis=1)
    if not even.any():
        raise ValueError(
            f"{path}: the first column must hold even times from midnight, 0, to just before the next midnight, in "
            "days, hours, minutes, seconds or as HH:MM. Give each time a row, or leave that column out"
        )
