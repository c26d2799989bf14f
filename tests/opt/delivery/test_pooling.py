import numpy as np
import pytest
from helpers import all_on, small_problem
from scipy import stats

from jpalb_opt import allocate, delivered, pool_deliveries


def allocation(seed=0, **changes):
    problem = small_problem(seed, sensing=False, **changes)
    return allocate(problem, all_on(problem))


def test_drops_weigh_the_same_and_the_bounds_cover_their_spread():
    reports = [delivered(allocation(seed), samples=2000 * (1 + seed)) for seed in range(4)]
    pooled, means = pool_deliveries(iter(reports)), [report.user_packet_error.mean.mean() for report in reports]
    low, high = stats.t.interval(0.95, 3, np.mean(means), stats.sem(means))
    assert pooled.packet_error.mean == pytest.approx(np.mean(means)) and pooled.packet_error.samples == 8000
    assert pooled.packet_error.low <= low + 1e-12 and high - 1e-12 <= pooled.packet_error.high
    assert pooled.drops == 4 and pooled.detection is None


def test_many_short_reports_bound_a_rare_error_as_one_long_report_does():
    safe = allocation(num_users=1, num_antennas=16, data_symbols=20, min_rate=0.1, error_probability=1e-15)
    pooled = pool_deliveries(delivered(safe, samples=200, seed=seed) for seed in range(10))
    assert pooled.outage.mean == 0 and pooled.outage.value == pytest.approx(1 - 0.025 ** (1 / 2000))
    assert pooled.outage.value == pytest.approx(delivered(safe, samples=2000).outage[0])


def test_what_cannot_be_pooled_is_refused():
    first = delivered(allocation(), samples=10)
    for reports, cause in [
        ([], "no reports"),
        ([first, first], "its own seed"),
        ([first, delivered(allocation(1), samples=10, decoder="mean")], "different decoders"),
        ([0.1], "must be a Delivery"),
    ]:
        with pytest.raises(ValueError, match=cause):
            pool_deliveries(reports)
