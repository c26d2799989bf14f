import dataclasses
import math
import pickle

import numpy as np
import pytest
from helpers import small_problem

from jpalb_opt import Problem, Scenario, Site, draw_problem
from jpalb_opt.model.drops.streams import STREAMS, stream_rng
from jpalb_opt.model.urllc import urllc_rate


def test_thresholds_and_awake_power_have_their_known_values():
    assert Scenario().sinr_thresholds == pytest.approx(4.863021, abs=1e-6)
    assert Scenario(min_rate=1).sinr_thresholds == pytest.approx(1.826492, abs=1e-6)
    assert Scenario().awake_power_w == pytest.approx(0.825 + 4 * 0.2 + 20e6 * 16 * 0.25e-9)


def test_no_rate_exceeds_polyanskiys_converse():
    bits = 200 * urllc_rate(np.array([1.0, 3.0]), 200, 190, 1e-5)
    assert np.all(bits <= [129.1465, 309.2641])
    assert np.all(bits >= [129.1465 - 15, 309.2641 - 15])


@pytest.mark.parametrize("rate", [0.0, 0.1, 1.0, 2.0, 8.0])
def test_the_threshold_carries_the_rate(rate):
    assert rate <= urllc_rate(Scenario(min_rate=rate).sinr_thresholds, 200, 190, 1e-5)[0] < rate + 0.2


@pytest.mark.parametrize(
    "bad",
    [
        {"num_aps": 0},
        {"num_aps": 2.5},
        {"num_aps": True},
        {"num_aps": 513},
        {"num_users": 10**400},
        {"area_m": math.nan},
        {"area_m": "500"},
        {"min_rate": [1, 2]},
        {"min_rate": -1},
        {"min_rate": [[1] * 8]},
        {"precoder": "zf"},
        {"sensing": "no"},
        {"amplifier_factor": 0.4},
        {"data_symbols": 201},
        {"num_users": 11, "channel_estimate": "mmse"},
        {"num_antennas": 64, "num_aps": 512, "fading": "local-scattering"},
    ],
)
def test_a_bad_value_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Scenario(**bad)


def test_a_scenario_is_frozen_keyword_only_and_hashable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        Scenario().num_aps = 3
    with pytest.raises(TypeError):
        Scenario(32)
    assert len({Scenario(num_users=2, min_rate=np.array([1, 2])), Scenario(num_users=2, min_rate=[1.0, 2.0])}) == 1


@pytest.mark.parametrize("value", [math.nan, math.inf, -1.0])
def test_a_problem_names_its_bad_entry(value):
    problem = small_problem()
    echo = problem.echo.copy()
    echo[1, 2] = value
    with pytest.raises(ValueError, match=r"echo\[1, 2\]"):
        dataclasses.replace(problem, echo=echo)


def test_a_problem_checks_shapes_and_stays_read_only():
    problem = small_problem()
    with pytest.raises(ValueError, match=r"signal has shape \(8, 3\)"):
        dataclasses.replace(problem, signal=problem.signal.T)
    again = pickle.loads(pickle.dumps(problem))
    assert isinstance(again, Problem)
    with pytest.raises(ValueError, match="read-only"):
        again.signal[0, 0] = 1


def test_streams_never_share_a_generator_even_for_crafted_seeds():
    seeds = [
        *range(50),
        *(n + (key << 128) for n in range(5) for key in range(1, 4)),
        *(k << 32 for k in range(1, 4)),
    ]
    states = {stream_rng(stream, seed).bit_generator.state["state"]["state"] for stream in STREAMS for seed in seeds}
    assert len(states) == len(STREAMS) * len(seeds)


def test_gains_follow_the_stated_formulas():
    site = Site(aps_m=[[100, 250]], receivers_m=[[250, 290]], users_m=[[130, 210]])
    problem = draw_problem(Scenario(**site.counts(), shadowing_db=0), site=site)
    noise_w = 10**-12.4
    gain = 10 ** ((-30.5 - 36.7 * math.log10(math.hypot(30, 40, 8.5))) / 10) / noise_w
    echo = (0.299792458 / 1.9) ** 2 * 10**0.2 / (4 * math.pi) ** 3 / (150**2 + 8.5**2) / (40**2 + 8.5**2)
    clutter = 10 ** ((-60.5 - 36.7 * math.log10(math.hypot(150, 40))) / 10)
    assert problem.signal[0, 0] == pytest.approx(math.gamma(4.5) / math.gamma(4) * math.sqrt(gain))
    assert (problem.echo[0, 0], problem.clutter[0, 0]) == pytest.approx((echo / noise_w, clutter / noise_w))


def test_the_receivers_are_nearest_the_target_and_shadowing_has_its_spread():
    network = draw_problem(Scenario(num_aps=200, num_users=30)).network
    layout = network.layout
    to_target = [np.linalg.norm(points - layout.target_m, axis=1) for points in (layout.receivers_m, layout.aps_m)]
    assert to_target[0].max() < to_target[1].min()
    distance = np.linalg.norm(network.users_m[:, None] - layout.aps_m, axis=2)
    shadowing = 10 * np.log10(network.gain) + 30.5 + 36.7 * np.log10(distance)
    assert (shadowing.mean(), shadowing.std()) == pytest.approx((0, 4), abs=0.15)


@pytest.mark.parametrize(
    ("site", "fields", "message"),
    [
        ({"aps_m": [[1, 2]]}, {}, "receiver positions"),
        ({"gain": [[1e-9]]}, {}, "turn sensing off"),
        ({"aps_m": [[77.66, 12.84], [77.67, 12.85]]}, {}, "longitude"),
        ({"gain": [[3.0]]}, {}, "at most 1"),
        ({"gain": [[1e-9, 1e-9]], "aps_m": [[1, 2]]}, {}, "disagree on num_aps"),
        ({"users_m": [[-5, 2]]}, {"sensing": False}, "outside the square"),
        ({"gain": [[1e-9]]}, {"sensing": False, "num_aps": 2}, "num_aps is 2"),
        ({"gain": [[1e-9]]}, {"sensing": False, "fading": "local-scattering"}, "needs the positions"),
    ],
)
def test_an_incomplete_site_says_what_is_missing(site, fields, message):
    with pytest.raises(ValueError, match=message):
        site = Site(**site)
        draw_problem(Scenario(**site.counts() | fields), site=site)


def test_a_site_of_gains_gives_the_drop_that_the_gains_came_from():
    drops = [small_problem(seed) for seed in range(3)]
    site = Site(**{name: [getattr(p.network, name) for p in drops] for name in ("gain", "echo_gain", "clutter_gain")})
    for seed, problem in enumerate(drops):
        again = draw_problem(problem.scenario, seed, site=site)
        for name in ("signal", "interference", "echo", "clutter"):
            assert np.array_equal(getattr(again, name), getattr(problem, name))
