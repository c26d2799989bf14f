import collections

import numpy as np
import pytest

from jpalb_opt import Scenario, Site, allocate
from jpalb_opt.model.drops.streams import stream_rng
from jpalb_opt.model.drops.varied import KINDS, Varied


def episodes(scenario, count, source=None):
    source = source or Varied()
    for seed in range(count):
        rng = stream_rng("train", seed)
        first = source(scenario, rng, None)
        yield first, source(scenario, rng, first)


def kind(problem):
    return getattr(problem.network, "kind", "given")


def test_episodes_are_of_every_kind_and_most_can_be_served():
    by_kind = collections.defaultdict(list)
    for _, problem in episodes(Scenario(), 300):
        by_kind[kind(problem)].append(problem)
    assert by_kind.keys() == {"given", *KINDS}
    assert len(by_kind["given"]) == pytest.approx(90, abs=25)
    assert {problem.scenario for problem in by_kind["given"]} == {Scenario()}
    for name in KINDS:
        assert np.mean([allocate(problem, np.ones(32), "dual").feasible for problem in by_kind[name]]) > 0.8
        assert {problem.scenario.sensing for problem in by_kind[name]} == {True, False}
    assert np.mean([problem.network.gain == 0 for problem in by_kind["city"]]) == pytest.approx(0.85, abs=0.04)


@pytest.mark.parametrize(
    "fields",
    [
        {"num_aps": 1, "num_users": 1, "num_receivers": 1},
        {"num_aps": 2, "num_users": 9, "sensing": False},
        {"num_aps": 100, "num_users": 40, "min_rate": 1},
        {"num_aps": 6, "num_users": 2, "min_rate": (1, 3), "precoder": "rzf", "fading_samples": 16},
        {"num_aps": 6, "num_users": 2, "propagation": "inf-dh", "user_height_m": 5, "fading": "local-scattering"}
        | {"precoder_norm": "expected"},
        {"num_aps": 6, "num_users": 2, "shadowing_db": 0, "noise_dbm": -20, "max_power_w": 1e-3},
    ],
)
def test_an_episode_keeps_its_network_and_asks_no_more_than_the_scenario(fields):
    given = Scenario(**fields)
    for first, second in episodes(given, 25):
        assert first.scenario == second.scenario and first.network.layout is second.network.layout
        assert np.array_equal(first.network.echo_gain, second.network.echo_gain)
        assert second.signal.shape == (given.num_users, given.num_aps) and second.network.gain.any(axis=1).all()
        assert all(np.isfinite(getattr(second, name)).all() for name in ("signal", "interference", "echo", "clutter"))
        assert (second.scenario.rates <= given.rates).all() and second.scenario.sensing <= given.sensing
        assert second.scenario.precoder == given.precoder


def test_near_spots_of_a_city_hear_the_same_aps():
    cities = [first.network for first, _ in episodes(Scenario(), 30) if kind(first) == "city"]
    near, far = [], []
    for city in cities:
        order, heard = np.linalg.norm(city.spots_m[:, None] - city.spots_m, axis=2).argsort(), city.spot_gain > 0
        near.append((heard & heard[order[:, 1]]).sum() / heard.sum())
        far.append((heard & heard[order[:, -1]]).sum() / heard.sum())
    assert np.mean(near) > 0.6 > 0.1 > np.mean(far)


def test_the_given_episodes_are_of_the_given_site():
    site = Site(gain=np.full((2, 4), 1e-9))
    pairs = episodes(Scenario(**site.counts(), sensing=False), 20, Varied(site=site, given_share=0.5))
    assert {(kind(second) == "given", (second.network.gain == 1e-9).all()) for _, second in pairs} == {
        (True, True),
        (False, False),
    }
