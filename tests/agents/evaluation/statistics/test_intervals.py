import numpy as np
import pytest
from scipy import stats

from jpalb_agents.evaluation.statistics.intervals import Sample, mean_estimate, paired_estimates, share_estimate


def test_the_interval_of_a_ratio_over_uneven_episodes_covers_the_truth():
    rng, covered, widths = np.random.default_rng(0), 0, []
    for _ in range(1000):
        unit = np.repeat(np.arange(20), rng.integers(5, 15, 20))
        bottom = rng.uniform(10, 20, len(unit))
        estimate = paired_estimates(Sample(1.1 * bottom + rng.normal(size=20)[unit]), Sample(bottom), unit)[1]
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
        "mostly ties": 20 - rng.exponential(1, 10**5) * (rng.random(10**5) < 0.2),
        "rare failures": np.where(rng.random(10**5) < 0.015, 135, rng.normal(15, 2, 10**5)),
    }[kind]
    samples = rng.choice(population, (600, units))
    estimates = [mean_estimate(Sample(x, failure=135 * (kind == "rare failures")), np.arange(units)) for x in samples]
    shown = [each["low"] <= population.mean() <= each["high"] for each in estimates if each["low"] is not None]
    assert len(shown) > 500 and np.mean(shown) >= 0.92


def test_no_interval_is_given_where_the_data_say_nothing_of_the_spread():
    for values in (np.zeros(50), np.array([1.0, 2.0, 4.0])):
        assert mean_estimate(Sample(values), np.arange(len(values)))["low"] is None


@pytest.mark.parametrize("ones", [0, 37, 99, 100])
def test_a_share_of_drops_has_the_exact_binomial_interval(ones):
    estimate = share_estimate(1.0 * (np.arange(100) < ones), np.arange(100))
    assert (estimate["low"], estimate["high"]) == pytest.approx(stats.binomtest(ones, 100).proportion_ci())


def test_a_share_of_steps_is_covered_though_one_rare_episode_holds_most_failures():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(50), 40)
    pool = rng.random((200, 40)) < np.where(np.arange(200) < 3, 0.6, 0.003)[:, None]
    estimates = [share_estimate(1.0 * pool[rng.integers(200, size=50)].ravel(), unit) for _ in range(200)]
    assert np.mean([each["low"] <= pool.mean() <= each["high"] for each in estimates]) >= 0.95


CEILING_W, STEPS = 200.0, 24


def episodes(rng, count, factor=1.05, rival_fails=0.01):
    """Two methods' watts on layouts of skewed hardness, with runs of outages, and each step's episode."""
    hardness = rng.lognormal(0, 0.5, (count, 1))
    ours, theirs = (8 + 6 * scale * hardness * rng.uniform(0.7, 1.3, (count, STEPS)) for scale in (factor, 1))
    for power, share in ((ours, 0.01), (theirs, rival_fails)):
        power[rng.random(power.shape) < share * hardness**2 * rng.exponential(1, (count, 1))] = CEILING_W
    samples = [Sample(np.minimum(power, CEILING_W).ravel(), CEILING_W, CEILING_W) for power in (ours, theirs)]
    return *samples, np.repeat(np.arange(count), STEPS)


def true_figures(**how):
    ours, theirs, _ = episodes(np.random.default_rng(1), 200_000, **how)
    return ours.values.mean() - theirs.values.mean(), ours.values.mean() / theirs.values.mean() - 1


@pytest.mark.parametrize("count", [5, 10, 50])
@pytest.mark.parametrize("how", [{}, {"factor": 4, "rival_fails": 0}, {"rival_fails": 0.1}], ids=str)
def test_few_episodes_give_possible_ends_that_agree_in_sign_and_cover(count, how):
    rng, truth, covered = np.random.default_rng(0), true_figures(**how), []
    for _ in range(300):
        ours, theirs, unit = episodes(rng, count, **how)
        (difference, gap), power = paired_estimates(ours, theirs, unit), mean_estimate(ours, unit)
        assert -1 <= gap["low"] < gap["value"] < gap["high"] and 0 <= power["low"] < power["high"] <= CEILING_W
        assert -CEILING_W <= difference["low"] < difference["value"] < difference["high"] <= CEILING_W
        assert all(np.sign(difference[end]) == np.sign(gap[end]) for end in gap)
        covered.append([difference["low"] <= truth[0] <= difference["high"], gap["low"] <= truth[1] <= gap["high"]])
    assert np.mean(covered, axis=0).min() >= 0.92


def test_a_policy_that_loses_every_step_loses_by_both_figures():
    ours, theirs = np.array([[18.0, 20, 22, 24, 29, 69], [9, 11, 12, 15, 19, 60]])
    difference, gap = paired_estimates(Sample(ours, 200), Sample(theirs, 200), np.arange(6))
    assert difference["low"] > 0 and gap["low"] > 0


def test_a_thousand_episodes_give_an_interval_near_students():
    rng, (_, true_gap), widths, covered = np.random.default_rng(0), true_figures(), [], []
    for _ in range(200):
        ours, theirs, unit = episodes(rng, 1000)
        gap = paired_estimates(ours, theirs, unit)[1]
        top, bottom = (each.values.reshape(-1, STEPS).mean(axis=1) for each in (ours, theirs))
        student = 2 * 1.962 * stats.sem(top - top.mean() / bottom.mean() * bottom) / bottom.mean()
        widths.append((gap["high"] - gap["low"]) / student)
        covered.append(gap["low"] <= true_gap <= gap["high"])
    assert np.median(widths) < 1.3 and np.mean(covered) >= 0.92


def test_an_interval_over_seeds_covers_the_mean_of_all_seeds():
    rng, covered, without = np.random.default_rng(0), [], []
    for _ in range(500):
        power = rng.normal(20, 2, (3, 1)) + rng.normal(0, 3, 200) + rng.normal(0, 1, (3, 200))
        for found, means in ((covered, tuple(power.mean(axis=1))), (without, ())):
            estimate = mean_estimate(Sample(power.mean(axis=0), seed_means=means), np.arange(200))
            found.append(estimate["low"] <= 20 <= estimate["high"])
    assert np.mean(without) < 0.6 and 0.92 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("shift", [0.0, 5.0])
def test_swapping_two_methods_mirrors_their_difference(shift):
    rng = np.random.default_rng(0)
    first, second = (Sample(10 + more + rng.exponential(0.5, 30), 100.0) for more in (0, shift))
    one, other = (paired_estimates(*pair, np.arange(30))[0] for pair in ((first, second), (second, first)))
    assert (one["low"], one["high"]) == pytest.approx((-other["high"], -other["low"]))
