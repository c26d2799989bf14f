"""The load through a day, from a table."""

import os
from pathlib import Path

import numpy as np

from jpalb_opt.files.body import Layout, read_body
from jpalb_opt.files.clock import seconds
from jpalb_opt.files.declaration import NoLink
from jpalb_opt.files.table import Table

MAX_LOADS = 86_400
_LOADS, _TIMES = {"load", "share"}, {"t", "time", "hour", "minute", "second"}
_DAYS = (1, 24, 1440, 86_400)  # in days, hours, minutes and seconds


def read_load_profile(path: str | os.PathLike[str]) -> tuple[float, ...]:
    """The `load_profile` of a CSV file or a workbook: shares from 0 to 1, at even intervals from midnight.

    The shares are one row or one column. That may follow a column of their times, or be headed load or share.
    """
    table = Table(Path(path), None, {}, NoLink(), lambda _: False)
    layout = _layout(table)
    lines, values, ids = read_body(table, layout, [(MAX_LOADS, "loads")] * 2)
    for row, column in np.argwhere((values < 0) | (values > 1)):
        place = table.place(lines[row], layout.values[column])
        raise ValueError(f"{place}: {values[row, column]:g} is no share from 0 to 1; divide each load by the peak")
    for column in layout.labels:
        names, codes = ids[column]
        _check_times(path, np.array([seconds(name) for name in names])[codes])
    return tuple(values.ravel().tolist())


def _layout(table: Table) -> Layout:
    """The columns of the shares, and of their times if there is one."""
    columns = list(table.columns)
    if table.header and any(cell[:1].isdigit() for cell in table.header.cells):
        raise ValueError(f"{table.place(table.header.line)}: this is neither a header nor plain numbers")
    loads, times = (
        [column for column, name in enumerate(table.names) if words & {*name.split("_")}] for words in (_LOADS, _TIMES)
    )
    if len(loads) == 1 and len(times) == 1 and loads != times:
        return Layout(loads, times, None, kind="shares")
    if len(columns) == 1 or (len(table.head) == 1 and not loads):
        return Layout(columns, [], None, kind="shares")
    if len(columns) > 2:
        raise ValueError(
            f"{table.path}: keep one column of loads, and perhaps their times before it. {table.preview()}"
        )
    return Layout(columns[1:], columns[:1], None, kind="shares")


def _check_times(path: str | os.PathLike[str], times: np.ndarray) -> None:
    """They must divide one day evenly, in whatever unit."""
    even = (np.abs(times - np.outer(_DAYS, np.arange(len(times))) / len(times)) <= 0.01 * times[:2].max()).all(axis=1)
    if not even.any():
        raise ValueError(
            f"{path}: the first column must hold even times from midnight, 0, to just before the next midnight, in "
            "days, hours, minutes, seconds or as HH:MM. Give each time a row, or leave that column out"
        )
