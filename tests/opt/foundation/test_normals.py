import os

import numpy as np
import pytest
from helpers import python

from jpalb_opt import Scenario, draw_problem
from jpalb_opt.foundation.normals import fill_normal


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_the_numbers_and_the_generator_s_next_state_are_numpy_s(kind):
    ours, numpys, drawn = np.random.Generator(kind(3)), np.random.Generator(kind(3)), np.empty(10**6)
    fill_normal(ours, drawn)
    np.testing.assert_allclose(drawn, numpys.standard_normal(len(drawn)), rtol=1e-14)
    assert ours.random() == numpys.random() and np.abs(drawn).max() > 4


def test_sampled_precoders_give_the_same_gains_without_the_compiler():
    settings = {"num_aps": 3, "num_users": 2, "precoder": "rzf", "fading_samples": 32}
    code = f"from jpalb_opt import *; print(*draw_problem(Scenario(**{settings})).signal.ravel())"
    result = python("-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    expected = draw_problem(Scenario(**settings)).signal.ravel()
    assert [float(word) for word in result.stdout.split()] == pytest.approx(expected, rel=1e-4), result.stderr
