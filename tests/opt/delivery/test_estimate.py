import numpy as np
import pytest
from scipy import stats

from jpalb_opt.delivery.estimate import Tally, bounds


@pytest.mark.parametrize("truth", [1e-6, 3e-4, 2e-3, 0.05, 0.5, 0.999])
def test_each_bound_fails_at_most_one_time_in_forty(truth):
    counts = np.arange(2001)
    (low, high), chance = bounds(counts / 2000, 2000), stats.binom.pmf(counts, 2000, truth)
    assert chance[high < truth].sum() <= 0.025 and chance[low > truth].sum() <= 0.025


def test_the_bounds_hold_for_skewed_draws_where_the_standard_error_fails():
    rng, tally, truth = np.random.default_rng(0), Tally(), 1e-3 + 0.999 * 0.5e-4
    tally.add(np.where(rng.random((500, 1000)) < 1e-3, 1, 1e-4 * rng.random((500, 1000))))
    found = tally.estimate()
    assert np.mean(found.mean + 2 * found.standard_error >= truth) < 0.6
    assert np.mean((found.low <= truth) & (truth <= found.high)) >= 0.95


def test_a_tally_gives_the_mean_and_its_error_and_quotes_a_bound_for_few_events():
    values, tally = np.random.default_rng(0).random((1000, 3)) * [1, 1e-3, 0], Tally()
    for batch in np.split(values, [1, 300]):
        tally.add(batch)
    found = tally.estimate()
    assert found.mean == pytest.approx(values.mean(axis=0)) and found.samples == 1000
    assert found.standard_error == pytest.approx(stats.sem(values))
    assert found.resolved.tolist() == [True, False, False]
    assert found.value == pytest.approx([found.mean[0], found.high[1], 1 - 0.025 ** (1 / 1000)])
