"""The machine code of lanes against their definitions in NumPy."""

import numba
import numpy as np
import pytest

from jpalb_opt.foundation import lanes


def every_operation(given, out):
    a, b = lanes.load(given, 0, 3), lanes.load(given, 1, 1)
    c = d = a * b
    c += 2
    d -= a / 4
    lanes.store(out, 0, 0, c * (1 - d) / b + lanes.item(given, 1, 2))
    lanes.store(out, 1, 0, lanes.sqrt(abs(a)) - lanes.larger(a, b) * lanes.smaller(-a, 0.25))
    lanes.store(out, 2, 0, lanes.total(a))
    lanes.add(out, 2, 1, lanes.largest(b))


@pytest.mark.parametrize(("dtype", "count"), [(np.float64, lanes.WIDTH), (np.float32, lanes.SINGLES)])
def test_compiled_lanes_compute_what_numpy_does(dtype, count):
    given = np.random.default_rng(0).normal(size=(2, 21)).astype(dtype)
    a, b = given[0, 3:][:count], given[1, 1:][:count]
    expected = np.zeros((3, count + 2))
    expected[0, :count] = (a * b + 2) * (1 - a * b + a / 4) / b + given[1, 2]
    expected[1, :count] = np.sqrt(np.abs(a)) - np.maximum(a, b) * np.minimum(-a, 0.25)
    expected[2, :count] = a.sum()
    expected[2, 1 : count + 1] += b.max()
    for function in (every_operation, numba.njit(every_operation)):
        out = np.zeros(expected.shape, dtype)
        function(given, out)
        assert out == pytest.approx(expected, rel=1e-4 if dtype == np.float32 else 1e-12)


def test_a_table_is_aligned_zeros_and_first_is_a_mask():
    @numba.njit
    def masks():
        out = lanes.table(4, 16)
        for row, count in enumerate((-3, 3, 9)):
            lanes.store(out, row, 0, lanes.first(count))
        return out

    out = masks()
    assert out.ctypes.data % 64 == 0
    assert np.array_equal(out, np.arange(16) < np.array([[0], [3], [8], [0]]))
