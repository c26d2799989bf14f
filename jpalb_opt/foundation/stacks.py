"""Several episodes as one. A stack is a record with a leading axis on every array, and one generator a row.

The model's formulas index from the last axis, so the same lines serve one episode and a stack.
"""

from collections.abc import Callable
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rng = np.random.Generator | NDArray[np.object_]
"""The generator of one episode, or an array with that of each row of a stack."""


def each(rng: Rng, draw: Callable[..., Any], *given: Any) -> Any:
    """`draw(rng, *given)`; for a stack, the same for every row."""
    if isinstance(rng, np.random.Generator):
        return draw(rng, *given)
    return np.array(list(map(draw, rng, *given)))


def across(function: Callable[..., Any], *records: Any) -> Any:
    """The record whose every array is `function` of the same array of each of `records`."""
    first: Any = records[0]
    if not is_dataclass(type(first)):
        return first if first is None else function(*records)
    parts = {name: across(function, *(vars(record)[name] for record in records)) for name in vars(first)}
    return replace(first, **parts)
