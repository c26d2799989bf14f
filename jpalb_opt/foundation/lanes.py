"""Short vectors for compiled code: 64 bytes of a row, which are 8 doubles or 16 singles, handled as one value.

The loops here are often 8 or 16 long, too short for a compiler to vectorise well. Lanes have `abs`, + - * / with each
other and with numbers, and the functions below. Each is defined in NumPy; `lane_code` gives it its machine code.
A table has the shape (rows, columns), or (rows, 2, lanes) if each row is a pair, whose "columns" are then 0 and 1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jpalb_opt.foundation import lane_code
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.jit import compiled

Lanes = Any
WIDTH = lane_code.BYTES // 8
SINGLES = lane_code.BYTES // 4


class _Value(np.ndarray):
    """As in compiled code, += makes new lanes and leaves those of other names alone."""

    __iadd__: Any = np.ndarray.__add__
    __isub__: Any = np.ndarray.__sub__


def _columns(table: NDArray[Any], column: int) -> int | slice:
    return column if table.ndim == 3 else slice(column, column + lane_code.BYTES // table.itemsize)


@lane_code.define
def load(table: NDArray[Any], row: int, column: int) -> Lanes:
    """The lanes of a row from `column` on. Compiled code does not check that they exist."""
    return table[row, _columns(table, column)].copy().view(_Value)


@lane_code.define
def store(table: NDArray[Any], row: int, column: int, value: Lanes) -> None:
    """Write lanes, or one number to all of them."""
    table[row, _columns(table, column)] = value


@lane_code.define
def add(table: NDArray[Any], row: int, column: int, value: Lanes) -> None:
    """Add to the lanes of a row."""
    table[row, _columns(table, column)] += value


@lane_code.define
def item(table: NDArray[Any], row: int, column: int) -> float:
    """One entry. It is quicker than indexing, which must look for negative indices."""
    return float(table[row, column])


@lane_code.define
def first(count: int) -> Lanes:
    """Doubles that are 1 in the first `count` lanes and 0 in the others."""
    return (np.arange(WIDTH) < count).astype(float).view(_Value)


@lane_code.define
def sqrt(value: Lanes) -> Lanes:
    """The square root of each lane."""
    return np.sqrt(value)


@lane_code.define
def larger(value: Lanes, other: Lanes) -> Lanes:
    """The larger in each lane, or `other` where either is NaN."""
    return np.where(value > other, value, other)


@lane_code.define
def smaller(value: Lanes, other: Lanes) -> Lanes:
    """The smaller in each lane, or `other` where either is NaN."""
    return np.where(value < other, value, other)


@lane_code.define
def total(value: Lanes) -> float:
    """The sum of the lanes."""
    return float(value.sum())


@lane_code.define
def largest(value: Lanes) -> float:
    """The largest lane; none may be NaN."""
    return float(value.max())


@compiled
def table(rows: int, columns: int) -> Floats:
    """Zeros, placed so that no lanes straddle two cache lines. A `kernel` cannot call this."""
    memory = np.zeros(rows * columns + WIDTH)
    start = WIDTH - np.int64(memory.ctypes.data) // 8 % WIDTH
    return memory[start : start + rows * columns].reshape(rows, columns)
