import pytest

from jpalb_agents.agent.search.strides import least_count


def searched(needed, counts, first, tries, **how):
    tried = []

    def works(count):
        tried.append(count)
        return count >= needed

    return least_count(works, counts, first, lambda: tries - len(tried), **how), tried


@pytest.mark.parametrize("eager", [False, True])
def test_the_least_count_is_found_in_about_twice_the_log(eager):
    for needed in range(34):
        for first in range(33):
            found, tried = searched(needed, range(33), first, 99, eager=eager)
            assert found == (needed if needed < 33 else None) and len(tried) <= 12


def test_the_strides_are_those_on_which_stored_scores_rest():
    assert searched(20, range(1, 33), 5, 99)[1] == [5, 6, 8, 12, 20, 16, 18, 19]
    assert searched(20, range(23), 0, 8, eager=True) == (20, [0, 1, 3, 7, 15, 22, 18, 20])
    assert searched(20, range(23), 0, 3, eager=True) == (22, [0, 1, 22])
