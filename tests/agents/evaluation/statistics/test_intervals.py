import numpy as np
import pytest
from scipy import stats

from jpalb_agents.evaluation.statistics.intervals import ratio_estimate, share_estimate


def test_the_interval_of_a_ratio_over_uneven_episodes_covers_the_truth():
    rng, covered, widths = np.random.default_rng(0), 0, []
    for _ in range(1000):
        unit = np.repeat(np.arange(20), rng.integers(5, 15, 20))
        bottom = rng.uniform(10, 20, len(unit))
        estimate = ratio_estimate(0.1 * bottom + rng.normal(size=20)[unit], bottom, unit)
        covered += estimate["low"] <= 0.1 <= estimate["high"]
        widths.append(estimate["high"] - estimate["low"])
    student = 2 * stats.t.ppf(0.975, 19) / (15 * np.sqrt(20))
    assert covered >= 925 and np.median(widths) < 2.5 * student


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


def test_a_share_of_steps_is_covered_though_one_rare_episode_holds_most_failures():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(50), 40)
    pool = rng.random((200, 40)) < np.where(np.arange(200) < 3, 0.6, 0.003)[:, None]
    estimates = [share_estimate(1.0 * pool[rng.integers(200, size=50)].ravel(), unit) for _ in range(200)]
    assert np.mean([each["low"] <= pool.mean() <= each["high"] for each in estimates]) >= 0.95
