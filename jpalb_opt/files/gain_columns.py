"""Which columns of a table are users, APs, drops and values: as declared, or the table's only reading."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from jpalb_opt.files import headings
from jpalb_opt.files.cells import as_label, as_number, counts
from jpalb_opt.files.declaration import Columns, Undeclared
from jpalb_opt.files.gain_scale import MAX_LOSS_DB, MIN_LOSS_DB, Scale, possible
from jpalb_opt.files.table import Table

ROLES = ("user", "ap", "value", "drop", "receiver", "header")


@dataclass(frozen=True)
class GainColumns:
    """With both `user` and `ap` the table lists one link a row; otherwise it is a matrix."""

    values: list[int]
    labels: list[int]
    user: int | None = None
    ap: int | None = None
    drop: int | None = None

    def declaration(self, table: Table, declared: Columns) -> dict[str, str]:
        """The argument that states this layout."""
        ids = {"user": self.user, "ap": self.ap, "drop": self.drop}
        items = [f"header={line}" for line in declared.get("header", [])]
        items += [f"{role}={table.spell([column])}" for role, column in ids.items() if column is not None]
        return {"columns": ",".join([*items, f"value={table.spell(self.values)}"])}


def gain_columns(table: Table, declared: Columns, scale: Scale, rows_are_aps: bool) -> GainColumns:
    """The layout, or an Undeclared that shows those that the table may have."""
    roles = table.roles(declared)
    ids = {"user" if role == "receiver" else role: found[0] for role, found in roles.items() if role != "value"}
    free = [column for column in table.columns if column not in [*ids.values(), *roles.get("value", [])]]
    for role in ("drop", "user", "ap"):
        found = [column for column in free if table.names and headings.role(table.names[column]) == role]
        if len(found) == 1 and (role == "drop" or len(roles.get("value", [])) < 2):
            ids.setdefault(role, found[0])
    free = [column for column in free if column not in ids.values()]
    labels = [column for column in free if _holds_labels(table, column)]
    values = roles.get("value") or [column for column in free if column not in labels]
    if not values:
        raise ValueError(f"{table.path} has ids and names, but no column of values")
    layout = GainColumns(values, labels, **ids)

    if layout.user is not None and layout.ap is not None:
        own = layout.ap if rows_are_aps else layout.user
        told = "ap" in roles and ("user" in roles or "receiver" in roles)
        if told or len(values) == 1 or _repeats(table, [own], layout.drop) or not _is_series(table, values):
            return _links(table, layout, declared)
        other = layout.user if rows_are_aps else layout.ap  # such as each user's serving AP
        layout = GainColumns(values, [*labels, own, other], drop=layout.drop)
    if "value" not in roles or len(values) == 1:
        _refuse_links(table, layout, declared, scale)
    if "value" not in roles:
        _refuse_odd_columns(table, layout, declared, scale)
    key = layout.ap if layout.user is None else layout.user
    if key is not None and roles.keys() & {"user", "receiver", "ap"} and _repeats(table, [key], layout.drop):
        reason = f"{table.path}: column {table.spell([key])} has the same id in several rows of one drop"
        raise Undeclared(reason, *(option.declaration(table, declared) for option in _readings(table, layout)))
    return layout


def _holds_labels(table: Table, column: int) -> bool:
    first = column == table.columns.start
    if not table.names:  # one word in every row, such as "blocked", is no label
        return first and table.is_text(column) and (len(table.head) == 1 or len(set(table.cells(column))) > 1)
    name = table.names[column]
    if headings.is_label(name) and (name or first):
        return True
    return (first or column == table.width - 1) and table.is_text(column) and not headings.numbers_in(name)


def _is_series(table: Table, columns: list[int]) -> bool:
    return bool(table.names) and headings.is_series([table.names[column] for column in columns])


def _repeats(table: Table, columns: list[int], drop: int | None) -> bool:
    """Whether two rows of one drop agree in these columns."""
    keys = list(zip(*(table.cells(column) for column in [*columns, drop] if column is not None), strict=True))
    return len(set(keys)) < len(keys)


def _readings(table: Table, layout: GainColumns) -> list[GainColumns]:
    """A matrix as it is. If its ids repeat: with each unused column that could be the drop, and without its ids."""
    own = layout.ap if layout.user is None else layout.user
    if own is None or not _repeats(table, [own], layout.drop):
        return [layout]
    unused = [column for column in table.columns if column not in (own, *layout.values) and layout.drop is None]
    drops = [c for c in unused if _repeats(table, [c], None) and not _repeats(table, [own], c)]
    return [*(replace(layout, drop=column) for column in drops[:2]), replace(layout, user=None, ap=None)]


def _links(table: Table, layout: GainColumns, declared: Columns) -> GainColumns:
    values = [column for column in layout.values if not table.is_text(column)] or layout.values
    odd = "value" not in declared and table.names and headings.odd_ones([table.names[values[0]]])
    if len(values) > 1 or odd:
        options = [replace(layout, values=[column]).declaration(table, declared) for column in values[:6]]
        raise Undeclared(f"{table.path} lists one link a row, but not plainly which column is the value", *options)
    return replace(layout, values=values)


def _refuse_links(table: Table, layout: GainColumns, declared: Columns, scale: Scale) -> None:
    """Raise if two columns may be the ids of a link's ends."""
    if _is_series(table, layout.values) or ("value" in declared and not table.names):
        return
    labels = [column for column in (layout.user, layout.ap, *layout.labels) if column is not None]
    numbers = {column: np.array([as_number(cell) for cell in table.cells(column)]) for column in layout.values[:16]}
    whole = [c for c, v in numbers.items() if table.is_text(c) or ((v >= 0) & (v == v.round()) & (v < np.inf)).all()]
    for pair in combinations(sorted({*labels, *whole})[:6], 2):
        values = [column for column in numbers if column not in pair and not table.is_text(column)]
        sizes = [len(set(map(as_label, table.cells(column)))) for column in pair]
        rows = len(table.head) // (1 if layout.drop is None else len(set(table.cells(layout.drop))))
        if not values or max(sizes) == 1 or min(sizes) >= rows:
            continue
        once = not _repeats(table, list(pair), layout.drop)
        recur = min(sizes) > 1 and 1.5 * max(sizes) <= rows
        grid = once and recur and rows >= 4 and sizes[0] * sizes[1] <= 1.5 * rows
        fractions = any(np.mean(numbers[column] > np.floor(numbers[column])) > 0.5 for column in values)
        unlike = recur and rows >= 6 and fractions
        small = [c in labels or table.is_text(c) or 0 < numbers[c].max() < MIN_LOSS_DB for c in pair]
        named = all(column in labels for column in pair)
        no_gains = all(small) and (len(values) == 1 if named else scale.offset_db is None or len(values) == 1)
        if grid or (unlike and not named) or no_gains:
            value = next((column for column in values if column not in whole), values[-1])
            ends = [(u, a) for u, a in (pair, pair[::-1]) if u != layout.ap and a != layout.user]
            options = [GainColumns([value], [], user, ap, layout.drop) for user, ap in ends]
            if not named and (scale.offset_db is not None or not any(small)):
                options.append(GainColumns(layout.values, [], drop=layout.drop))
            reason = f"{table.path} seems to list one link a row, but does not say which id is the AP"
            raise Undeclared(reason, *(option.declaration(table, declared) for option in options))


def _refuse_odd_columns(table: Table, layout: GainColumns, declared: Columns, scale: Scale) -> None:
    """Raise if a column of a matrix may hold something other than gains."""
    values = layout.values
    if not table.header and scale.no_link.missing and table.delimiter:
        room = min(row.room for row in table.head)
        if table.columns.start or room > table.width:
            choices = [replace(layout, values=found) for found in (values, list(range(room)))]
            reason = f"{table.path} has a wholly empty column, which may or may not be part of the matrix"
            raise Undeclared(reason, *(choice.declaration(table, declared) for choice in choices))
    odd = {values[i] for i in headings.odd_ones([table.names[column] for column in values])} if table.names else set()
    marks, impossible = [], False
    if not _is_series(table, values):
        numbers = np.array([[as_number(row.cell(column)) for column in values] for row in table.head])
        gains = scale.gains(numbers)
        faint = np.isfinite(numbers) & (np.abs(numbers) > MAX_LOSS_DB) & ~np.isin(numbers, scale.no_link.numbers)
        faint &= ~np.isin(numbers, numbers[:, ~faint.all(axis=0)]) & (len(numbers) > 1)
        wrong = ((~possible(gains) & ~np.isnan(gains)) | faint).all(axis=0)
        if 2 * possible(gains).all(axis=0).sum() >= len(values):
            odd |= {column for column, bad in zip(values, wrong, strict=True) if bad}
            impossible = bool((wrong & ~faint.all(axis=0)).any())
            marks = [scale.no_link.plus(float(mark)) for mark in np.unique(numbers[:, wrong])]
    if counts(table.cells(values[0])):
        odd.add(values[0])
    if odd:
        kept = [column for column in values if column not in odd]
        sets = [found for found in (kept, [] if impossible and kept else values) if found]
        layouts = [reading for found in sets for reading in _readings(table, replace(layout, values=found))]
        options = [reading.declaration(table, declared) for reading in layouts]
        reason = f"{table.path} may hold something other than gains in column {table.spell(sorted(odd))}"
        raise Undeclared(reason, *options, *(marks if len(marks) == 1 else []))
