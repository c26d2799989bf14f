import itertools
from collections import Counter

import pytest
from helpers import CASES, case_problem, small_problem
from scipy import stats

from jpalb_opt import allocate, select_aps


def random_set(problem, **settings):
    return select_aps(problem, "random", solver="dual", **settings)


def feasible_sets(problem, size):
    sets = (active for active in itertools.product([False, True], repeat=8) if sum(active) == size)
    return {active for active in sets if allocate(problem, active, "dual").feasible}


@pytest.mark.parametrize(("aps", "size"), [(8, 5), (12, 8), (32, 20)])
def test_five_eighths_are_on_by_default(aps, size):
    result = random_set(small_problem(num_aps=aps))
    assert result.feasible and result.converged and result.num_active == size


def test_the_set_is_uniform_among_the_feasible_ones():
    problem = small_problem(area_m=400)
    feasible = feasible_sets(problem, 3)
    counts = Counter(tuple(random_set(problem, size=3, seed=seed).active) for seed in range(12 * len(feasible)))
    assert 1 < len(feasible) < 56 and counts.keys() == feasible
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_a_seed_repeats_on_a_drop_and_differs_between_drops():
    sets = [tuple(random_set(small_problem(drop, num_aps=32)).active) for drop in (0, 0, 1, 2, 3)]
    assert sets[0] == sets[1] and len(set(sets)) == 4


def test_a_size_that_cannot_serve_grows_and_says_so():
    problem = case_problem(CASES[0])
    result = random_set(problem, size=1)
    assert not feasible_sets(problem, 1)
    assert result.feasible and not result.converged and result.num_active > 1


@pytest.mark.parametrize("settings", [{"size": 0}, {"size": 9}, {"size": 0.5}, {"seed": -1}, {"max_draws": 0}], ids=str)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        random_set(small_problem(), **settings)
