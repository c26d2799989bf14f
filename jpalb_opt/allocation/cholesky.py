"""Cholesky factors of small matrices, for which a call to LAPACK costs more than the arithmetic."""

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.jit import compiled


@compiled
def factorise(matrix: Floats) -> None:
    """Rᵀ R in place, from the upper triangle, with reciprocals on the diagonal.

    A pivot lost to rounding freezes its variable for one step, as is usual in interior-point methods.
    """
    size = len(matrix)
    for v in range(size):
        whole = matrix[v, v]
        for top in range(0, v - 3, 4):  # four rows at once: starting a short loop costs more than its sums
            a, b, c, d = matrix[top, v], matrix[top + 1, v], matrix[top + 2, v], matrix[top + 3, v]
            for u in range(np.uint64(v), np.uint64(size)):
                upper = a * matrix[top, u] + b * matrix[top + 1, u]
                matrix[v, u] -= upper + c * matrix[top + 2, u] + d * matrix[top + 3, u]
        for before in range(v - v % 4, v):
            weight = matrix[before, v]
            for u in range(np.uint64(v), np.uint64(size)):
                matrix[v, u] -= weight * matrix[before, u]
        scale = 1 / np.sqrt(matrix[v, v]) if matrix[v, v] > 1e-15 * whole else 0.0
        for u in range(np.uint64(v), np.uint64(size)):
            matrix[v, u] *= scale
        matrix[v, v] = scale


@compiled
def substitute(factor: Floats, x: Floats) -> None:
    """Solve Rᵀ R x = x in place."""
    size = len(x)
    for v in range(size):
        x[v] = value = x[v] * factor[v, v]
        for u in range(np.uint64(v + 1), np.uint64(size)):
            x[u] -= value * factor[v, u]
    for v in range(size - 1, -1, -1):
        value = x[v]
        for u in range(np.uint64(v + 1), np.uint64(size)):
            value -= factor[v, u] * x[u]
        x[v] = value * factor[v, v]
