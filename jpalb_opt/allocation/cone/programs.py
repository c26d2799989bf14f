"""The cone programs, written in CVXPY. Vectors over links are in the order of `p.ravel()`, p being (U, n).

Each builder takes its data as a mapping of names to either arrays or Parameters, and returns the program
and a function that reads its scaled powers once it is solved.
"""

import threading
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from jpalb_opt.allocation.cone import clarabel
from jpalb_opt.foundation.arrays import Floats

Data = Mapping[str, Any]
Builder = Callable[[int, int, Data], tuple[Any, Any]]

# Parameters halve the time of a small solve, but their compile time and memory grow much faster than the data.
_MOST_PARAMETERS = 2500


def sums(users: int, aps: int) -> tuple[Any, Any]:
    """Sparse matrices that sum a vector over links for each user, and for each AP."""
    by_user = sparse.kron(sparse.eye(users), np.ones((1, aps)), format="csr")
    return by_user, sparse.kron(np.ones((1, users)), sparse.eye(aps), format="csr")


def _serving(users: int, aps: int, data: Data, one: Any) -> tuple[Any, Callable[[], Floats], list[Any]]:
    """Powers p with y² ≤ p t, Σ b y ≥ t, t ≥ Σ c p + 1 and the budgets; constants are multiplied by `one`."""
    by_user, by_ap = sums(users, aps)
    p, y, t = cp.Variable(users * aps), cp.Variable(users * aps), cp.Variable(users)

    def read() -> Floats:
        # Near p = 0, a residual of 1e-10 in y² ≤ p t is 1e-5 of amplitude on every link, so p is raised to meet it.
        return np.maximum(p.value, y.value**2 / np.repeat(np.maximum(t.value, 1e-300), aps))

    constraints = [
        cp.SOC(p + by_user.T @ t, cp.vstack([2 * y, p - by_user.T @ t]), axis=0),
        by_user @ cp.multiply(data["signal"], y) >= t,
        t >= data["interference"] @ p + one * data["noise"],
        by_ap @ cp.multiply(data["unit"], p) <= one,
    ]
    return p, read, constraints


def least_power(users: int, aps: int, data: Data) -> tuple[Any, Any]:
    """The allocation itself."""
    p, read, constraints = _serving(users, aps, data, 1.0)
    if "margin" in data:
        constraints.append(data["margin"] @ p >= 1)
    return cp.Problem(cp.Minimize(data["cost"] @ p), constraints), read


def best_sensing(users: int, aps: int, data: Data) -> tuple[Any, Any]:
    """The largest sensing SINR, made linear by the Charnes-Cooper change of variables.

    The rates must be met too if `data` holds their coefficients.
    """
    one = cp.Variable(nonneg=True)
    if "signal" in data:
        p, _, constraints = _serving(users, aps, data, one)
    else:
        p = cp.Variable(users * aps, nonneg=True)
        constraints = [sums(users, aps)[1] @ p <= one]
    constraints.append(data["clutter"] @ p + one * data["receiver_noise"] == 1)
    return cp.Problem(cp.Maximize(data["echo"] @ p), constraints), lambda: p.value


def rate_cones(users: int, aps: int, data: Data, root: Any, extra: Any = 0) -> list[Any]:
    """The paper's cones ‖[C^½ ρ, σ]‖ ≤ bᵀρ / √γ in ρ = √p, with `extra` (U,) added on the right."""
    amplitude = sums(users, aps)[0] @ cp.multiply(data["signal"], root) + extra
    return [
        cp.SOC(amplitude[i], cp.hstack([cp.multiply(data["leak"][i], root), data["noise"][i : i + 1]]))
        for i in range(users)
    ]


def least_help(users: int, aps: int, data: Data) -> tuple[Any, Any]:
    """The rate shortfall: the least root-mean-square amplitude that an ideal helper must add."""
    root, extra = cp.Variable(users * aps, nonneg=True), cp.Variable(users)
    budgets = cp.SOC(np.ones(aps), cp.reshape(cp.multiply(data["unit"], root), (users, aps), order="C"), axis=0)
    cones = rate_cones(users, aps, data, root, cp.multiply(data["noise"], extra))
    return cp.Problem(cp.Minimize(cp.norm(extra) / np.sqrt(users)), [*cones, budgets]), lambda: root.value**2


def solve(
    builder: Builder, users: int, aps: int, data: Mapping[str, Floats], tolerance: float, **options: Any
) -> tuple[float, Floats] | None:
    """The optimal value and the scaled powers as (U, n), or None if Clarabel finds none."""
    if users * users * aps > _MOST_PARAMETERS:
        program, read = builder(users, aps, data)
    else:
        shapes = tuple((name, array.shape) for name, array in data.items())
        program, read, parameters = _reusable(builder, users, aps, shapes, threading.get_ident())
        for name, array in data.items():
            parameters[name].value = array
    if not clarabel.run(program, tolerance, **options):
        return None
    return float(program.value), read().reshape(users, aps)


@lru_cache(maxsize=128)
def _reusable(
    builder: Builder, users: int, aps: int, shapes: tuple[tuple[str, tuple[int, ...]], ...], thread: int
) -> tuple[Any, Any, Data]:
    """A program with Parameters. It holds state while it is solved, so each thread has its own."""
    parameters = {name: cp.Parameter(shape) for name, shape in shapes}
    return *builder(users, aps, parameters), parameters
