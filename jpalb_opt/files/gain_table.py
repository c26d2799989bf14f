"""The gains of a table, whether it is a matrix or lists one link a row."""

from pathlib import Path

import numpy as np

from jpalb_opt.files import headings, refusal
from jpalb_opt.files.body import Body, Ids, drop_size, read_body, read_drops, required
from jpalb_opt.files.cells import Row, as_label, as_number, counts, is_word
from jpalb_opt.files.gain_columns import LINKS, MATRIX, GainColumns, gain_columns
from jpalb_opt.files.gain_format import GainFormat, Gains
from jpalb_opt.files.refusal import Refusal
from jpalb_opt.files.table import Table


def read_table(path: Path, sheet: str | None, stated: GainFormat) -> Gains:
    """The gains of a text file or a sheet."""
    declared = stated.columns

    def numbers_the_columns(row: Row) -> bool:
        cells = row.cells[next(i for i, cell in enumerate(row.cells) if cell) :]
        if not counts(cells) or (len(cells) == 3 and "ap" in declared and declared.keys() & {"user", "receiver"}):
            return False
        if stated.offset_db is not None and row.cells[0]:
            reason = f"{path}, line {row.line} counts the columns, so it may be a header, or values (header=0)"
            raise Refusal(reason, columns="header=LINE")
        return True

    table = Table(path, sheet, declared, stated.no_link, numbers_the_columns)
    layout = gain_columns(table, stated)
    for column in layout.values if table.names else ():
        stated.check_name(path, table.names[column])
    if "drops" in stated.order and layout.drop is None:
        raise table.refusal("the axes have drops, but no column is headed drop", "drop=COLUMN")
    if layout.user is not None and layout.ap is not None:
        return _read_links(table, layout, stated)
    if "drops" in stated.order[1:]:
        raise ValueError(f"{path}: in a table, drops is the first axis, as in drops,users,aps")
    return _read_matrix(table, layout, stated)


def _read_matrix(table: Table, layout: GainColumns, stated: GainFormat) -> Gains:
    _check_axes(table, layout, stated)
    down_axis, across_axis = (axis for axis in stated.order if axis != "drops")
    stated.check_sizes(table.path, **{across_axis: len(layout.values)})
    values, down = read_drops(table, layout.values, layout.labels, layout.drop, stated.limits[down_axis], "gains")
    across = [[as_label(table.header.cells[column]) for column in layout.values]] if table.header else []
    if "value" not in table.roles and any(map(_shuffled, down + across)):
        raise table.refusal("the numbered rows or columns are out of order; sort them, or keep this order", MATRIX)
    if stated.rows_are_aps:
        values, down, across = values.transpose(0, 2, 1), across, down
    try:
        return Gains(stated.ratios(table.path, values), down, across)
    except Refusal as error:  # the value may also stand in a column of something else
        raise Refusal(f"{error.reason}. {table.preview()}", **error.form, columns=MATRIX) from None


def _check_axes(table: Table, layout: GainColumns, stated: GainFormat) -> None:
    """Refuse a declaration or labels that name the other axis. A corner may name either, so it is no evidence."""
    said = [role == "ap" for role in table.roles.keys() & {"ap", "user", "receiver"}]
    if not said:
        down = [headings.kind(table.head[0].cell(column)) for column in layout.labels]
        across = headings.kind(table.names[layout.values[0]]) if table.names else None
        said = [across == "user"] if across in ("ap", "user") else []
        said += [found == "ap" for found in down if found in ("ap", "user")]
    if said and stated.rows_are_aps not in said:
        reason = f"{table.path}: the labels say that APs are the {'rows' if said[0] else 'columns'}"
        raise Refusal(reason, axes=",".join([*stated.axes[:-2], *stated.axes[:-3:-1]]))


def _shuffled(names: list[str]) -> bool:
    """Whether names such as ap1, ap2, ap3 stand in another order, and so would not match other files."""
    numbers = [headings.numbers_in(name) for name in names]
    if any(len(found) != 1 for found in numbers) or numbers == sorted(numbers):
        return False
    return counts([str(number) for (number,) in sorted(numbers)])


def _read_links(table: Table, layout: GainColumns, stated: GainFormat) -> Gains:
    path, user, ap, drop = table.path, layout.user, layout.ap, layout.drop
    assert user is not None and ap is not None

    def check(body: Body) -> None:
        users, aps = (len(body.ids[column].names) for column in (user, ap))
        present = np.unique(body.ids[drop].codes * users + body.ids[user].codes)
        stated.check_sizes(path, rows=int(np.bincount(present // users).max()), aps=aps)
        refusal.check_size(path, len(present) * aps, refusal.MAX_VALUES, "links")

    body = read_body(table, layout.values, [user, ap, drop], check, "gains")
    users, aps = (_in_order(table, required(table, body, column)) for column in (user, ap))
    drops = required(table, body, drop)
    # Each drop may have users of its own, so a row of the result is a pair of drop and user.
    present, rows = np.unique(drops.codes * len(users.names) + users.codes, return_inverse=True)
    count = drop_size(table, body, drop, present // len(users.names), stated.rows)
    places = rows * len(aps.names) + aps.codes
    listed = np.bincount(places, minlength=len(present) * len(aps.names))

    def link(place: int) -> str:
        row, column = divmod(place, len(aps.names))
        which, who = divmod(int(present[row]), len(users.names))
        ends = f"{stated.rows[:-1]} {users.names[who]} and AP {aps.names[column]}"
        return ends if drop is None else f"{ends} in drop {drops.names[which]}"

    if listed.max() > 1:
        twice = int(np.argmax(listed > 1))
        first, second = body.lines[places == twice][:2]
        reason = f"lines {first} and {second} both give the link of {link(twice)}; keep one, or tell them apart"
        raise table.refusal(reason, f"{LINKS},drop=COLUMN")
    if listed.min() == 0 and not table.no_link.missing:
        reason = f"{path} has no row for {link(int(np.argmin(listed)))}, which may mean no link"
        raise Refusal(reason, no_link=table.no_link.plus("empty"))
    values = np.full(len(listed), np.nan)
    values[places] = body.values[:, 0]
    gains = stated.ratios(path, values.reshape(len(drops.names), count, -1))
    return Gains(gains, [users.names] if len(users.names) == count else [], [aps.names])


def _in_order(table: Table, ids: Ids) -> Ids:
    """Numbers, and names that differ only by a number, ascend. Other names keep their order of first appearance.

    Names that differ only in punctuation are refused: with unlisted links allowed, a slip would pass for a new AP.
    """
    seen: dict[str, str] = {}
    for name in filter(is_word, ids.names):
        if (first := seen.setdefault(headings.column_name(name), name)) != name:
            raise ValueError(f"{table.path}: {first!r} and {name!r} may be one id; spell them alike, or rename one")
    numbers = np.array([as_number(name) for name in ids.names])
    if not np.isnan(numbers).any():
        order = np.argsort(numbers, kind="stable").tolist()
    elif headings.is_series(ids.names):
        order = sorted(range(len(ids.names)), key=lambda index: headings.numbers_in(ids.names[index]))
    else:
        return ids
    return Ids([ids.names[index] for index in order], np.argsort(order)[ids.codes])
