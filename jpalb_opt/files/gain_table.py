"""The numbers of a table of gains, whether it is a matrix or lists one link a row."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from jpalb_opt.files import headings, limits
from jpalb_opt.files.body import Body, Ids, check_rows, read_body, required, row_names, rows_by_drop
from jpalb_opt.files.cells import Row, as_label, as_number, counts, is_word
from jpalb_opt.files.declaration import Columns, Undeclared
from jpalb_opt.files.gain_columns import GainColumns, gain_columns
from jpalb_opt.files.gain_scale import OFFSETS, Scale
from jpalb_opt.files.table import Table
from jpalb_opt.foundation.arrays import Floats, Ints


@dataclass(frozen=True)
class Gains:
    """Values of shape (drops, users or receivers, APs), and each way in which the file names those two axes."""

    values: Floats
    row_names: list[list[str]] = field(default_factory=list)
    ap_names: list[list[str]] = field(default_factory=list)


@dataclass(frozen=True)
class Shape:
    """What the caller says of the axes: their `order` as drops, rows and aps, what rows are, and how many may be."""

    order: list[str]
    rows: str
    max_rows: int | None
    max_aps: int | None

    def check(self, path: Path, rows: int, aps: int) -> None:
        """Raise if there are too many of either."""
        limits.check_size(path, rows, self.max_rows, f"{self.rows} in a drop")
        limits.check_size(path, aps, self.max_aps, "APs")

    def check_array(self, path: Path, sizes: tuple[int, ...]) -> None:
        """The same for an array, if it has these axes."""
        if len(sizes) == len(self.order):
            self.check(path, sizes[self.order.index("rows")], sizes[self.order.index("aps")])


def read_table(path: Path, sheet: str | None, declared: Columns, scale: Scale, shape: Shape) -> Gains:
    """The file's own numbers, with NaN where a word or a gap marks no link."""

    def numbers_the_columns(row: Row) -> bool:
        cells = row.cells[next(i for i, cell in enumerate(row.cells) if cell) :]
        if not counts(cells) or (len(cells) == 3 and "ap" in declared and declared.keys() & {"user", "receiver"}):
            return False
        if scale.offset_db is not None and row.cells[0]:
            reason = f"{path}, line {row.line} counts the columns, so it may be a header or values"
            others = [f"{role}={','.join(items)}" for role, items in declared.items()]
            raise Undeclared(reason, *({"columns": ",".join([f"header={n}", *others])} for n in (row.line, 0)))
        return True

    table = Table(path, sheet, declared, scale.no_link, numbers_the_columns)
    rows_are_aps = shape.order.index("aps") < shape.order.index("rows")
    layout = gain_columns(table, declared, scale, rows_are_aps)
    powers = [table.names[c] for c in layout.values if table.names and headings.is_power(table.names[c])]
    if powers and scale.offset_db is None:
        raise needs_offset(path, powers[0], scale.unit)
    if "drops" in shape.order and layout.drop is None:
        reason = f"{path} has no column headed drop, so it does not fit axes with drops"
        raise Undeclared(reason, {"columns": "drop=COLUMN"}, {"axes": _axes(shape, rows_are_aps)})
    if layout.user is not None and layout.ap is not None:
        return _read_links(table, layout, shape)
    if "drops" in shape.order[1:]:
        raise ValueError(f"{path}: in a table, drops is the first axis, as in drops,users,aps")
    return _read_matrix(table, layout, declared, shape, rows_are_aps)


def needs_offset(path: Path, name: str, unit: str) -> Undeclared:
    """The refusal of values whose name says that they are not gains."""
    example = -94.0 if "noise" in name.lower() or "nr" in name.lower() else -20.0
    reason = f"{path}: {name} seems to be a power or a ratio to the noise, not a gain. {OFFSETS}, or 0 for true gains"
    option = {"unit": "db"} if unit == "loss-db" else {}
    return Undeclared(f"{reason}, as in this example", {**option, "offset_db": example})


def _axes(shape: Shape, rows_are_aps: bool) -> str:
    return f"aps,{shape.rows}" if rows_are_aps else f"{shape.rows},aps"


def _read_matrix(table: Table, layout: GainColumns, declared: Columns, shape: Shape, rows_are_aps: bool) -> Gains:
    labels = [column for column in (layout.user, layout.ap, *layout.labels) if column is not None]
    _check_axes(table, layout, declared, shape, rows_are_aps)
    count = len(layout.values)
    shape.check(table.path, *((count, 0) if rows_are_aps else (0, count)))
    limit, what = (shape.max_aps, "APs") if rows_are_aps else (shape.max_rows, f"{shape.rows} in a drop")
    body = read_body(
        table,
        layout.values,
        labels if layout.drop is None else [*labels, layout.drop],
        lambda body: check_rows(table.path, body, layout.drop, limit, what),
        gains=True,
    )
    groups = np.arange(len(body.lines))[None] if layout.drop is None else rows_by_drop(table, body, layout.drop)
    values = body.values[None] if layout.drop is None else body.values[groups]
    down = row_names(table, body, groups)
    across = [[as_label(table.header.cells[column]) for column in layout.values]] if table.header else []
    if "value" not in declared and any(map(_shuffled, down + across)):
        reason = f"{table.path}: the numbered rows or columns are out of order; sort them, or to keep this order"
        raise Undeclared(reason, replace(layout, user=None, ap=None).declaration(table, declared))
    return Gains(values.transpose(0, 2, 1), across, down) if rows_are_aps else Gains(values, down, across)


def _check_axes(table: Table, layout: GainColumns, declared: Columns, shape: Shape, rows_are_aps: bool) -> None:
    """Refuse a declaration or labels that name the other axis. A corner may name either, so it is no evidence."""
    said = [role == "ap" for role in declared.keys() & {"ap", "user", "receiver"}]
    if not said:
        labels = [column for column in (layout.user, layout.ap, *layout.labels) if column is not None]
        down = [headings.kind(table.head[0].cell(column)) for column in labels]
        across = headings.kind(table.names[layout.values[0]]) if table.names else None
        said = [across == "user"] if across in ("ap", "user") else []
        said += [found == "ap" for found in down if found in ("ap", "user")]
    if said and rows_are_aps not in said:
        reason = f"{table.path}: the labels say that APs are the {'rows' if said[0] else 'columns'}"
        raise Undeclared(reason, {"axes": "drops," * ("drops" in shape.order) + _axes(shape, said[0])})


def _shuffled(names: list[str]) -> bool:
    """Whether names such as ap1, ap2, ap3 stand in another order, and so would not match other files."""
    numbers = [headings.numbers_in(name) for name in names]
    if any(len(found) != 1 for found in numbers) or numbers == sorted(numbers):
        return False
    return counts([str(number) for (number,) in sorted(numbers)])


def _read_links(table: Table, layout: GainColumns, shape: Shape) -> Gains:
    user, ap, drop = layout.user, layout.ap, layout.drop
    assert user is not None and ap is not None

    def drop_codes(body: Body) -> Ints:
        return np.zeros_like(body.lines) if drop is None else body.ids[drop].codes

    def check(body: Body) -> None:
        total = len(body.ids[user].names)
        present = np.unique(drop_codes(body) * total + body.ids[user].codes)
        shape.check(table.path, int(np.bincount(present // total).max()), len(body.ids[ap].names))
        limits.check_size(table.path, len(present) * len(body.ids[ap].names), limits.MAX_VALUES, "links")

    body = read_body(table, layout.values, [c for c in (user, ap, drop) if c is not None], check, gains=True)
    for column in (user, ap):
        _check_spelling(table, body.ids[column])
    users, aps = _in_order(required(table, body, user)), _in_order(required(table, body, ap))
    drops = required(table, body, drop).names if drop is not None else [""]
    # Each drop may have users of its own, so a row of the result is a pair of drop and user.
    present, rows = np.unique(drop_codes(body) * len(users.names) + users.codes, return_inverse=True)
    sizes = np.bincount(present // len(users.names))
    if (sizes != sizes[0]).any():
        odd = int(np.argmax(sizes != sizes[0]))
        raise ValueError(f"{table.path}: drop {drops[odd]} has {sizes[odd]} {shape.rows}, but the first has {sizes[0]}")

    def link(index: int) -> str:
        row, column = divmod(index, len(aps.names))
        which, who = divmod(int(present[row]), len(users.names))
        ends = f"{shape.rows[:-1]} {users.names[who]} and AP {aps.names[column]}"
        return ends if drop is None else f"{ends} in drop {drops[which]}"

    places = rows * len(aps.names) + aps.codes
    listed = np.bincount(places, minlength=len(present) * len(aps.names))
    if listed.max() > 1:
        first, second = body.lines[places == np.argmax(listed > 1)][:2]
        reason = f"{table.path}: lines {first} and {second} both give the link of {link(int(np.argmax(listed > 1)))}"
        unused = [column for column in table.columns if column not in (user, ap, drop, *layout.values)]
        options = [GainColumns(layout.values, [], user, ap, column).declaration(table, {}) for column in unused[:4]]
        if drop is not None or not options:
            raise ValueError(f"{reason}; keep one value a link")
        raise Undeclared(f"{reason}; keep one value a link, or if these are drops", *options)
    if listed.min() == 0 and not table.no_link.missing:
        reason = f"{table.path} has no row for {link(int(np.argmin(listed)))}; if that means no link"
        raise Undeclared(reason, table.no_link.plus("empty"))
    values = np.full(len(listed), np.nan)
    values[places] = body.values[:, 0]
    same_users = len(users.names) == sizes[0]
    return Gains(values.reshape(len(drops), -1, len(aps.names)), [users.names] if same_users else [], [aps.names])


def _check_spelling(table: Table, ids: Ids) -> None:
    """Refuse names that differ only in punctuation. With unlisted links allowed, a slip would pass for a new AP."""
    seen: dict[str, str] = {}
    for name in filter(is_word, ids.names):
        first = seen.setdefault(headings.column_name(name), name)
        if first != name:
            raise ValueError(f"{table.path}: {first!r} and {name!r} may be one id; spell them alike, or rename one")


def _in_order(ids: Ids) -> Ids:
    """Numbers, and names that differ only by a number, ascend. Other names keep their order of first appearance."""
    numbers = np.array([as_number(name) for name in ids.names])
    if not np.isnan(numbers).any():
        order = np.argsort(numbers, kind="stable").tolist()
    elif headings.is_series(ids.names):
        order = sorted(range(len(ids.names)), key=lambda index: headings.numbers_in(ids.names[index]))
    else:
        return ids
    return Ids([ids.names[index] for index in order], np.argsort(order)[ids.codes])
