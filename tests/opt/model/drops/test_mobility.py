import copy
import pickle

import numpy as np
import pytest
from envs_helpers import town

from jpalb_opt import City, Mobility, Scenario, Site
from jpalb_opt.model.drops import streets
from jpalb_opt.model.drops.presence import come_and_go

OPEN = Scenario(num_aps=4, num_users=3)
MAPPED = Scenario(num_aps=6, num_users=3, sensing=False)
SOURCES = {
    "at random": lambda: (Mobility(stay_steps=3), OPEN),
    "nearly deserted": lambda: (Mobility(stay_steps=1.2, load_profile=0.2), OPEN),
    "nobody comes or goes": lambda: (Mobility(load_profile=1.0), OPEN),
    "by the profile": lambda: (Mobility(load_profile=(0.3, 1.0), day_steps=2), OPEN),
    "line of sight": lambda: (Mobility(stay_steps=3), Scenario(num_aps=4, num_users=3, propagation="umi")),
    "radio map": lambda: (Mobility(stay_steps=3, site=town()), MAPPED),
    "streets": lambda: (City(stay_steps=3, site=town()), MAPPED),
}
COMPARED = ("step", "present", "expected_share", "slots_m", "moved_m", "headings", "links", "gain", "echo_gain")


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("case", SOURCES)
def test_samples_drawn_in_turn_are_the_steps_drawn_one_by_one(case, count):
    source, scenario = SOURCES[case]()
    last = source(scenario, np.random.default_rng(0), None).network
    for_stack, for_singles = np.random.default_rng(1), np.random.default_rng(1)
    samples = source.sample_next(scenario, last, for_stack, count, in_turn=True)
    singles = [source.draw_next(scenario, for_singles, last) for _ in range(count)]
    for name in COMPARED:
        expected = np.array([getattr(single, name) for single in singles], dtype=float)
        np.testing.assert_allclose(getattr(samples, name), expected, rtol=1e-12, err_msg=name, strict=False)
    assert len(samples.gain) == count and for_stack.random() == for_singles.random()


def test_advance_gives_the_same_samples_as_copies():
    source, scenario = SOURCES["at random"]()
    last = source.draw_network(scenario, np.random.default_rng(0), None)
    copies = source.advance(source.terrain(scenario, last), last, np.random.default_rng(1), copies=5)
    assert np.array_equal(copies.gain, source.sample_next(scenario, last, np.random.default_rng(1), 5).gain)


def test_the_first_user_stays_if_all_would_leave():
    before = np.array([[False, True, True], [False, True, True]])
    switch_chance = np.array([[0.0, 1.0, 1.0], [1.0, 1.0, 1.0]])
    expected = [[False, True, False], [True, False, False]]
    rng = np.random.default_rng(0)
    assert come_and_go(before, switch_chance, np.full(2, rng)).tolist() == expected
    assert [come_and_go(before[row], switch_chance[row], rng).tolist() for row in range(2)] == expected


def arrays_in(value):
    """Every array that can be reached through this project's objects."""
    if isinstance(value, np.ndarray):
        return [value]
    if type(value).__module__.startswith("jpalb"):
        value = vars(value)
    return [array for part in value.values() for array in arrays_in(part)] if isinstance(value, dict) else []


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, lambda site: pickle.loads(pickle.dumps(site))])
def test_no_array_of_a_shared_site_can_be_changed_and_its_walk_is_compiled_once(copied):
    given = town()
    site = Site(aps_m=given.aps_m, spots_m=given.spots_m, spot_gain=given.spot_gain)
    rng = np.random.default_rng(0)
    for _ in range(2):
        for source in (Mobility(site=site), City(site=site)):
            source(MAPPED, rng, source(MAPPED, rng, None))
        arrays = arrays_in(site) + arrays_in(site.radio_map.area)
        assert len(arrays) > 20 and not any(array.flags.writeable for array in arrays)
        site = copied(site)
    assert len(streets._walk.signatures) == 1
