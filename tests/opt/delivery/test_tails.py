import numpy as np
import pytest
from scipy import linalg, stats

from jpalb_opt.delivery.tails import tail, threshold_for

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("count", [1, 2, 16, 300, 8192])
@pytest.mark.parametrize("probability", [1 - 1e-9, 0.9, 0.5, 0.36, 1e-3, 1e-15])
def test_equal_weights_give_the_gamma_distribution(count, probability):
    weights, threshold = np.full((1, count), 0.3), stats.gamma.isf([probability], count, scale=0.3)
    above, density = tail(weights, threshold)
    assert above == pytest.approx(probability, rel=1e-6, abs=0)
    if probability <= 0.5:
        assert density == pytest.approx(stats.gamma.pdf(threshold, count, scale=0.3), rel=1e-4, abs=0)
        assert threshold_for(weights, probability) == pytest.approx(threshold, rel=1e-6)


@pytest.mark.parametrize("seed", range(20))
def test_unequal_weights_give_the_phase_type_tail(seed):
    rng = np.random.default_rng(seed)
    weights = 10 ** rng.uniform(-rng.uniform(0, 6), 0, rng.integers(1, 40))
    thresholds = weights.sum() * 10 ** rng.uniform(-2, 0.7, 8)
    generator = np.diag(-1 / weights) + np.diag(1 / weights[:-1], 1)
    expected = [linalg.expm(threshold * generator)[0].sum() for threshold in thresholds]
    assert tail(np.tile(weights, (8, 1)), thresholds)[0] == pytest.approx(expected, rel=1e-6, abs=1e-14)


def test_weights_of_no_size_change_nothing():
    assert tail(np.array([[2.0, 1e-30, 0.0]]), np.array([6.0]))[0] == pytest.approx(np.exp(-3), rel=1e-6)
