"""The compiled sums of `monte_carlo`, with one sample of the fading in each lane.

A row of `work` is a complex number: a pair of real and imaginary lanes. A block of M U rows holds a vector for each
user, antenna by antenna. With A = I + Σ_i load_i h_i h_iᴴ = L Lᴴ, the RZF precoder is w = A⁻¹ h. And with y = L⁻¹ h,
h_iᴴ w_j is y_iᴴ y_j, so each pair of users is computed once. With no load that is MRT.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from jpalb_opt.foundation.arrays import Complexes, Floats, Ints
from jpalb_opt.foundation.jit import compiled, inlined, kernel
from jpalb_opt.foundation.lane_code import BYTES
from jpalb_opt.foundation.lanes import SINGLES, WIDTH, Lanes, add, larger, load, sqrt, store, table, total

Table = NDArray[Any]
# A number as the length of a tuple. That is part of its type, so the compiler unrolls the loops over it.
Count = tuple[int, ...]
_IMAG = 1


class Sums(NamedTuple):
    """Sums over the samples of hᴴw (U, K), |h_iᴴ w_j|² (U, U, K), ‖w‖² (U, K) and the lower triangle of w wᴴ."""

    mean: Floats
    square: Floats
    norm: Floats
    beam: Complexes


class _Rows(NamedTuple):
    """Sizes, and where the blocks of `work` start; y is at 0."""

    users: int
    antennas: Count
    order: int
    w: int  # also load × h, before w is known
    factor: int  # L, with reciprocals on its diagonal
    weight: int  # for each user: 1 / ‖w‖² or 1, and its load
    mean: int  # for each user: the sums of hᴴw and of ‖w‖²
    square: int  # for each pair: the sums of |h_iᴴ w_j|² and of |h_jᴴ w_i|²
    beam: int
    end: int


@kernel
def _rows(users: int, count: Count, order: int) -> _Rows:
    antennas = len(count)
    factor = 2 * users * antennas
    weight = factor + antennas * antennas
    square = weight + 2 * users
    beam = square + users * users
    end = beam + users * order * order
    return _Rows(users, count, order, users * antennas, factor, weight, weight + users, square, beam, end)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Table:
    """A `table` of any precision and shape, whose last axis is whole lanes."""
    return table(math.prod(shape) * np.dtype(dtype).itemsize // BYTES, WIDTH).view(dtype).reshape(shape)


def work_space(users: int, antennas: Count, order: int, dtype: DTypeLike) -> Table:
    """A table for `accumulate`."""
    return aligned_zeros((_rows(users, antennas, order).end + 1, 2, BYTES // np.dtype(dtype).itemsize), dtype)


@compiled
def accumulate(
    aps: Ints, antennas: Count, shape: Complexes, loads: Floats, pool: Table, unit_norm: bool, work: Table, sums: Sums
) -> None:
    """Add a batch to the `sums` of these APs, for channels `shape`[i, k] @ z.

    `pool` has a page for every 16 samples, with a row for each stream, antenna and part of z. Zero samples add nothing.
    """
    users, order = len(shape), shape.shape[2]
    rows = _rows(users, antennas, order)
    beams = order if order == len(rows.antennas) else 0
    for k in aps:
        for row in range(rows.mean, rows.end):
            _put(work, row, 0.0, 0.0)
        loaded = False
        for i in range(users):
            store(work, rows.weight + i, _IMAG, loads[i, k])
            loaded |= loads[i, k] > 0
        for sample in range(0, len(pool) * SINGLES, work.shape[2]):
            _channels(rows, work, shape, k, pool[sample // SINGLES], sample % SINGLES)
            if loaded:
                _factorise(rows, work)
                _zero_force(rows, work)
            _add_moments(rows, work, rows.w if loaded else 0, unit_norm, beams)
        for i in range(users):
            sums.mean[i, k] += total(load(work, rows.mean + i, 0))
            sums.norm[i, k] += total(load(work, rows.mean + i, _IMAG))
            for j in range(users):
                row, part = (i * users + j, 0) if i <= j else (j * users + i, _IMAG)
                sums.square[i, j, k] += total(load(work, rows.square + row, part))
            for m in range(beams):
                for n in range(m + 1):
                    real, imaginary = _get(work, rows.beam + (i * order + m) * order + n)
                    sums.beam[i, k, m, n] += complex(total(real), total(imaginary))


@kernel
def _channels(rows: _Rows, work: Table, shape: Complexes, k: int, pool: Table, column: int) -> None:
    """Write h in the place of y."""
    users, antennas, order = rows.users, len(rows.antennas), rows.order
    stream = k * (users + 1) % (3 * users)
    for i in range(users):
        at = 2 * antennas * (stream + i if stream + i < 3 * users else stream + i - 3 * users)
        for m in range(antennas):
            real, imag = load(pool, at + 2 * m, column), load(pool, at + 2 * m + 1, column)
            if order > 1:
                real = imag = _zero(work)
                for n in range(order):
                    z_real, z_imag = load(pool, at + 2 * n, column), load(pool, at + 2 * n + 1, column)
                    factor = shape[i, k, m, n]
                    real += z_real * factor.real - z_imag * factor.imag
                    imag += z_imag * factor.real + z_real * factor.imag
            _put(work, m * users + i, real, imag)


@kernel
def _factorise(rows: _Rows, work: Table) -> None:
    users, antennas = rows.users, len(rows.antennas)
    for n in range(antennas):
        for i in range(users):
            real, imag = _get(work, n * users + i)
            weight = load(work, rows.weight + i, _IMAG)
            _put(work, rows.w + i, weight * real, weight * imag)
        pivot = _zero(work)
        for m in range(n, antennas):
            real, imag = _inner(work, rows.w, m * users, 1, users)
            known_real, known_imag = _inner(work, rows.factor + n * antennas, rows.factor + m * antennas, 1, n)
            if m == n:
                pivot = 1 / sqrt(larger(real - known_real, 0.0) + 1)
                _put(work, rows.factor + n * antennas + n, pivot, 0.0)
            else:
                _put(work, rows.factor + m * antennas + n, (real - known_real) * pivot, (imag - known_imag) * pivot)


@kernel
def _zero_force(rows: _Rows, work: Table) -> None:
    """Turn h into y = L⁻¹ h, and write w = L⁻ᴴ y."""
    users, antennas = rows.users, len(rows.antennas)
    for m in range(antennas):
        pivot = load(work, rows.factor + m * antennas + m, 0)
        for i in range(users):
            real, imag = _get(work, m * users + i)
            for n in range(m):
                a_real, a_imag = _get(work, rows.factor + m * antennas + n)
                b_real, b_imag = _get(work, n * users + i)
                real, imag = real - a_real * b_real + a_imag * b_imag, imag - a_real * b_imag - a_imag * b_real
            _put(work, m * users + i, real * pivot, imag * pivot)
    for m in range(antennas - 1, -1, -1):
        pivot = load(work, rows.factor + m * antennas + m, 0)
        for i in range(users):
            real, imag = _get(work, m * users + i)
            for n in range(m + 1, antennas):
                a_real, a_imag = _get(work, rows.factor + n * antennas + m)
                b_real, b_imag = _get(work, rows.w + n * users + i)
                real, imag = real - a_real * b_real - a_imag * b_imag, imag - a_real * b_imag + a_imag * b_real
            _put(work, rows.w + m * users + i, real * pivot, imag * pivot)


@kernel
def _add_moments(rows: _Rows, work: Table, w: int, unit_norm: bool, beams: int) -> None:
    users, antennas = rows.users, len(rows.antennas)
    for j in range(users):
        norm, _ = _inner(work, w + j, w + j, users, antennas)
        weight = 1 / (norm + 1e-30) if unit_norm else _zero(work) + 1
        store(work, rows.weight + j, 0, weight)
        add(work, rows.mean + j, _IMAG, norm)
        own, _ = _inner(work, j, j, users, antennas)
        add(work, rows.square + j * users + j, 0, own * own * weight)
        add(work, rows.mean + j, 0, own * sqrt(weight))
        for i in range(j):
            real, imag = _inner(work, i, j, users, antennas)
            square = real * real + imag * imag
            add(work, rows.square + i * users + j, 0, square * weight)
            add(work, rows.square + i * users + j, _IMAG, square * load(work, rows.weight + i, 0))
        for m in range(beams):
            real, imag = _get(work, w + m * users + j)
            real, imag = real * weight, imag * weight
            for n in range(m + 1):
                other_real, other_imag = _get(work, w + n * users + j)
                row = rows.beam + (j * beams + m) * beams + n
                add(work, row, 0, real * other_real + imag * other_imag)
                add(work, row, _IMAG, imag * other_real - real * other_imag)


@inlined
def _inner(work: Table, left: int, right: int, step: int, count: int) -> tuple[Lanes, Lanes]:
    """leftᴴ right, for vectors of `count` rows that lie `step` apart."""
    real = imag = load(work, len(work) - 1, 0)
    for n in range(count):
        a_real, a_imag = _get(work, left + n * step)
        b_real, b_imag = _get(work, right + n * step)
        real += a_real * b_real + a_imag * b_imag
        imag += a_real * b_imag - a_imag * b_real
    return real, imag


@inlined
def _get(work: Table, row: int) -> tuple[Lanes, Lanes]:
    return load(work, row, 0), load(work, row, _IMAG)


@inlined
def _put(work: Table, row: int, real: Lanes, imag: Lanes) -> None:
    store(work, row, 0, real)
    store(work, row, _IMAG, imag)


@inlined
def _zero(work: Table) -> Lanes:
    """Zeros of the table's precision, which its last row holds."""
    return load(work, len(work) - 1, 0)
