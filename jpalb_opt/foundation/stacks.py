"""Several episodes as one. A stack is a record with a leading axis on every array, and one generator a row.

The model's formulas index from the last axis, so the same lines serve one episode and a stack.
"""

from collections.abc import Callable, Sequence
from dataclasses import is_dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Rng = np.random.Generator | NDArray[np.object_]
"""The generator of one episode, or an array with that of each row of a stack."""
PerRow: TypeAlias = Any
"""A number for one episode, or an array with that of each row of a stack."""
Record = TypeVar("Record")


def each(rng: Rng, draw: Callable[..., Any], *given: Any) -> Any:
    """`draw(rng, *given)`; for a stack, the same for every row.

    :param rng: One generator, or an array with that of each row.
    :param draw: It gets a row's generator, and that row of each of `given`.
    """
    if isinstance(rng, np.random.Generator):
        return draw(rng, *given)
    return np.array(list(map(draw, rng, *given)))


def across(function: Callable[..., Any], *records: Any) -> Any:
    """The record whose every array is `function` of the same array of each of `records`."""
    first: Any = records[0]
    if first is None:
        return None
    if not is_dataclass(type(first)):
        return function(*records)
    fields = {}
    for name in vars(first):
        values = [vars(record)[name] for record in records]
        fields[name] = across(function, *values)
    return replace(first, **fields)


def stack(records: Sequence[Record]) -> Record:
    """The stack whose rows are `records`."""
    return across(lambda *arrays: np.array(arrays), *records)


def rows_of(record: Record, rows: NDArray[np.integer], count: int) -> Record:
    """These `rows` of a stack or an array that has `count`. If they are all in order, nothing is copied."""
    if np.array_equal(rows, np.arange(count)):
        return record
    return across(lambda array: array[rows], record)


def repeated(record: Record, count: int) -> Record:
    """The stack of `count` rows that all are `record`."""
    return across(lambda array: np.asarray(array)[None].repeat(count, axis=0), record)
