"""Products and LDLᵀ factors of small symmetric matrices, for which a call to LAPACK costs more than the arithmetic.

Only the upper triangle counts, in whole lanes, from row MU on.
"""

from jpalb_opt.allocation.dual.layout import INV_PIVOT, MU, T_AT, Z_STEP
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.jit import kernel
from jpalb_opt.foundation.lanes import WIDTH, add, first, item, load, store, total


@kernel
def add_products(matrix: Floats, top: int, left: Floats, right: Floats, start: int, stop: int) -> None:
    """Add Σ left[r]ᵀ right[r], over r from `start` to `stop`, to four rows of `matrix` from `top` on.

    Narrower `left` and `right` stand for the matrix's last columns.
    """
    skipped = matrix.shape[1] - right.shape[1]
    for column in range(top - top % WIDTH, matrix.shape[1], WIDTH):
        a = b = c = d = first(0)
        for r in range(start, stop):
            value = load(right, r, column - skipped)
            a += item(left, r, top - skipped) * value
            b += item(left, r, top - skipped + 1) * value
            c += item(left, r, top - skipped + 2) * value
            d += item(left, r, top - skipped + 3) * value
        add(matrix, top, column, a)
        add(matrix, top + 1, column, b)
        add(matrix, top + 2, column, c)
        add(matrix, top + 3, column, d)


@kernel
def factorise(matrix: Floats, factor: Floats, prices: Floats, lambda_at: int) -> None:
    """Write I - Lᵀ into `factor` and 1 / D into INV_PIVOT. `matrix` is used up.

    The pivots of t are negative and the others positive, so no rows need swapping. A pivot lost to rounding
    freezes its variable for one step, as is usual in interior-point methods.
    """
    size = len(matrix)
    for v in range(MU, size):
        prices[INV_PIVOT, v] = item(matrix, v, v)
    for v in range(MU, size):
        if v % 4 == 0:
            add_products(matrix, v, factor, matrix, MU, v)
        pivot = item(matrix, v, v)
        sign = -1.0 if T_AT <= v < lambda_at else 1.0
        inverse = 1 / pivot if sign * pivot > 1e-15 * abs(item(prices, INV_PIVOT, v)) else 0.0
        prices[INV_PIVOT, v] = inverse
        for column in range(v - v % WIDTH, size, WIDTH):
            value = load(matrix, v, column)
            store(factor, v, column, value * (first(v + 1 - column) - 1) * inverse)
            for below in range(v + 1, v - v % 4 + 4):
                add(matrix, below, column, item(factor, v, below) * value)


@kernel
def substitute(factor: Floats, prices: Floats) -> None:
    """Solve L D Lᵀ y = Z_STEP in place."""
    size = len(factor)
    for v in range(MU, size):
        value = item(prices, Z_STEP, v)
        for column in range(v - v % WIDTH, size, WIDTH):
            add(prices, Z_STEP, column, value * load(factor, v, column))
    for column in range(0, size, WIDTH):
        store(prices, Z_STEP, column, load(prices, Z_STEP, column) * load(prices, INV_PIVOT, column))
    for v in range(size - 1, MU - 1, -1):
        known = first(0)
        for column in range(v - v % WIDTH, size, WIDTH):
            known += load(factor, v, column) * load(prices, Z_STEP, column)
        prices[Z_STEP, v] += total(known)
