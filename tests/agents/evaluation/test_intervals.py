import numpy as np
import pytest
from scipy import stats

from jpalb_agents.evaluation.intervals import ratio_estimate, share_estimate


def test_the_interval_of_a_ratio_over_uneven_episodes_covers_the_truth():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        unit = np.repeat(np.arange(20), rng.integers(5, 15, 20))
        bottom = rng.uniform(10, 20, len(unit))
        estimate = ratio_estimate(0.1 * bottom + rng.normal(size=20)[unit], bottom, unit)
        covered += estimate["low"] <= 0.1 <= estimate["high"]
    assert 925 <= covered <= 998


@pytest.mark.parametrize("units", [10, 30, 100])
@pytest.mark.parametrize("kind", ["skewed", "mostly ties", "rare failures"])
def test_intervals_cover_the_mean_of_awkward_data(kind, units):
    rng = np.random.default_rng(0)
    population = {
        "skewed": 10 + rng.lognormal(1, 1.1, 10**5),
        "mostly ties": -rng.exponential(1, 10**5) * (rng.random(10**5) < 0.2),
        "rare failures": np.where(rng.random(10**5) < 0.015, 135, rng.normal(15, 2, 10**5)),
    }[kind]
    samples = rng.choice(population, (600, units))
    estimates = [
        ratio_estimate(x, np.ones(units), np.arange(units), up=120 * (kind == "rare failures")) for x in samples
    ]
    shown = [each["low"] <= population.mean() <= each["high"] for each in estimates if each["low"] is not None]
    assert len(shown) > 500 and np.mean(shown) >= 0.92


def test_no_interval_is_given_where_the_data_say_nothing_of_the_spread():
    for values in (np.zeros(50), np.array([1.0, 2.0, 4.0])):
        assert ratio_estimate(values, np.ones(len(values)), np.arange(len(values)))["low"] is None


@pytest.mark.parametrize("ones", [0, 37, 99, 100])
def test_a_share_of_drops_has_the_exact_binomial_interval(ones):
    estimate = share_estimate(1.0 * (np.arange(100) < ones), np.arange(100))
    assert (estimate["low"], estimate["high"]) == pytest.approx(stats.binomtest(ones, 100).proportion_ci())
