import numpy as np
import pytest

from jpalb_opt.foundation.normals import fill_normal


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_the_numbers_and_the_generator_s_next_state_are_numpy_s(kind):
    ours, numpys, drawn = np.random.Generator(kind(3)), np.random.Generator(kind(3)), np.empty(10**6)
    fill_normal(ours, drawn)
    np.testing.assert_allclose(drawn, numpys.standard_normal(len(drawn)), rtol=1e-14)
    assert ours.random() == numpys.random() and np.abs(drawn).max() > 4
