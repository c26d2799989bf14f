"""Telling a trace, whose rows are of different times, from users who are present at once."""

import warnings

import numpy as np

from jpalb_opt.files import headings
from jpalb_opt.files.body import Layout
from jpalb_opt.files.cells import counts
from jpalb_opt.files.table import Table

_TIMES = ("t", "time", "timestamp", "timestep", "datetime", "simtime", "clock", "step", "frame", "tick", "seconds")


def check_one_moment(table: Table, layout: Layout, form: str, *, users: bool = True) -> None:
    """Raise if one user stands in a drop at several times. Warn if only the times differ, as in a survey.

    `form` is that of the table's other declarations. If the rows need not be `users`, they may be spots: only a table
    with ids is then in doubt, and one with declared columns is never refused.
    """
    if table.declared.get("drop") == ["0"]:
        return
    drop, names = layout.drop, table.names or [""] * table.width
    others = [column for column in table.columns if column not in (*layout.values, layout.ap, drop)][:32]
    labels = [c for c in others if not table.names or table.is_text(c) or headings.is_label(names[c])]
    ids = [c for c in labels if headings.role(names[c]) not in ("ap", "drop")]
    people = [c for c in ids if headings.role(names[c]) == "user"] or [c for c in ids if names[c] in ("name", "id")]
    people = [table.roles["user"]] if "user" in table.roles else people
    doubt = None
    for time in (c for c in others if c not in people and table.distinct(c, drop) > table.distinct(drop)):
        followed = [c for c in ids if layout.ap is None and _follows(table, names, c, time, drop)]
        if not followed and not (names[time].split("_")[0] in _TIMES and (users or set(ids) - {time})):
            continue
        if people:
            sure = any(_recurs(table, column, time, layout) for column in people)
        else:  # other ids may be kinds, rooms or coordinates: only names that share their times are users
            sure = any(map(table.is_text, followed)) and table.repeats(time, drop)
        reason = (
            f"column {table.name(time)} seems to be a time, so this {'is' if sure else 'may be'} a trace, "
            "and not users who are present at once. Replay it as the user_trace, give the rows of one time, "
            "make each time a drop, or say with drop=0 that it is no trace"
        )
        doubt = table.refusal(reason, f"{form},drop=COLUMN", f"{form},drop=0")
        if sure and (users or not table.declared):
            raise doubt
    if doubt:
        warnings.warn(str(doubt), stacklevel=2)


def _recurs(table: Table, user: int, time: int, layout: Layout) -> bool:
    """Whether a user, or in a list of links one of its links, has several times within a drop."""
    keys = [column for column in (time, user, layout.ap, layout.drop) if column is not None]
    rows = {tuple(map(row.cell, keys)) for row in table.head if row.cell(user)}
    return len(rows) > len({row[1:] for row in rows})


def _follows(table: Table, names: list[str], ids: int, time: int, drop: int | None) -> bool:
    """Whether a column acts as a time, whatever its heading: it ascends, and tells the rows of each id apart."""
    label = names[time] and headings.is_label(names[time])
    if label or not table.repeats(ids, drop) or table.repeats(ids, time, drop):
        return False
    if headings.role(names[ids]) != "user" and (table.distinct(ids) == 1 or counts(table.cells(time))):
        return False  # a remark or a kind, beside the rows' numbers
    numbers, cells = table.numbers(time), table.cells(time)
    if np.isfinite(numbers).all():
        return bool((np.diff(numbers) >= 0).all())
    return all(":" in cell for cell in cells) and cells == sorted(cells)
