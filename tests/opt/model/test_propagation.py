import json
import math

import numpy as np
import pytest
from helpers import ROOT

from jpalb_opt import Mobility, Scenario, Site, draw_problem
from jpalb_opt.model.geometry import Layout
from jpalb_opt.model.propagation import user_gain
from jpalb_opt.model.tr38901 import MODELS, Links

# Basic path losses from the TR 38.901 models of Sionna 2.2.0.
CASES = json.loads((ROOT / "tests/data/path_loss.json").read_text())
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['scenario']}-{case['carrier_ghz']}")


def scenario_of(case, **more):
    heights = {name: case[name] for name in ("ap_height_m", "user_height_m")}
    return Scenario(propagation=case["scenario"].lower(), carrier_hz=case["carrier_ghz"] * 1e9, **heights, **more)


@each_case
def test_losses_and_line_of_sight_equal_sionnas(case):
    ground = np.array(case["distance_2d_m"])
    layout = Layout(np.array([[0, 0, case["ap_height_m"]]]), np.empty((0, 3)), np.zeros(3))
    users = np.column_stack([0.6 * ground, 0.8 * ground, np.full(len(ground), case["user_height_m"])])
    for state, quantile in (("los", -40.0), ("nlos", 40.0)):
        drawn = np.tile([1.0, quantile], (len(users), 1, 1))
        loss_db = -10 * np.log10(user_gain(scenario_of(case), layout, users, drawn)[:, 0])
        possible = (np.array(case["los_probability"]) < 1) | (state == "los")
        expected = np.array(case[f"{state}_db"]) + case[f"{state}_shadow_db"]
        assert loss_db[possible] == pytest.approx(expected[possible], abs=1e-8)
    model, links = MODELS[case["scenario"].lower()], Links(ground, layout.aps_m[:, 2], users[:, 2])
    assert model.los_probability(links) == pytest.approx(case["los_probability"], rel=1e-9, abs=0)
    assert model.losses_db(links, case["carrier_ghz"] * 1e9)[1] == pytest.approx(case["nlos_db"], abs=1e-8)


@each_case
def test_drawn_gains_have_the_mean_and_spread_of_the_mixture(case):
    at = 3
    site = Site(aps_m=np.zeros((400, 2)), users_m=np.tile([case["distance_2d_m"][at], 0], (30, 1)))
    scenario = scenario_of(case, sensing=False, **site.counts())
    loss_db = -10 * np.log10(draw_problem(scenario, site=site).network.gain)
    p, los, nlos = case["los_probability"][at], case["los_db"][at], case["nlos_db"][at]
    variance = p * case["los_shadow_db"] ** 2 + (1 - p) * case["nlos_shadow_db"] ** 2 + p * (1 - p) * (los - nlos) ** 2
    assert (loss_db.mean(), loss_db.std()) == pytest.approx((p * los + (1 - p) * nlos, math.sqrt(variance)), abs=0.3)


def test_clutter_takes_the_path_without_line_of_sight():
    site = Site(aps_m=[[0, 0]], receivers_m=[[60, 80]])
    network = draw_problem(Scenario(**site.counts(), propagation="inf-sh", carrier_hz=1e10), site=site).network
    assert 10 * np.log10(network.clutter_gain[0, 0]) == pytest.approx(-30 - (32.4 + 23 * 2 + 20))


@pytest.mark.parametrize("name", ["umi", "inf-sh"])
def test_a_link_changes_only_as_its_user_moves(name):
    scenario, changes = Scenario(propagation=name, num_aps=100), []
    for speed in (0, 0.1, 40):
        source, rng = Mobility(user_speed_mps=speed, load_profile=1), np.random.default_rng(0)
        first = source(scenario, rng, None)
        changes.append(np.abs(10 * np.log10(source(scenario, rng, first).network.gain / first.network.gain)))
    assert changes[0].max() < 1e-9
    assert np.mean(changes[1] > 4) < 0.07 < 0.4 < np.mean(changes[2] > 4)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"propagation": "uma"}, "one of log-distance, umi"),
        ({"propagation": "umi", "shadowing_db": 0}, "leave out shadowing_db"),
        ({"propagation": "inf-dl", "path_loss_exponent": 2}, "leave out path_loss_exponent"),
        ({"propagation": "inf-sh", "path_gain_1m_db": -40}, "leave out path_gain_1m_db"),
        ({"propagation": "umi", "carrier_hz": 1e8}, "0.5 to 100 GHz"),
        ({"propagation": "umi", "user_height_m": 1}, "higher than 1 m"),
        ({"propagation": "umi", "user_height_m": 100}, "up to 22.5 m"),
        ({"propagation": "inf-dh", "ap_height_m": 5}, "above its clutter of 6 m"),
        ({"propagation": "inf-sh", "user_height_m": 3}, "users below it"),
    ],
)
def test_what_a_model_cannot_honour_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**fields)


@pytest.mark.parametrize(
    ("site", "message"), [(Site(aps_m=[[5, 5, 0]]), "higher than 1 m"), (Site(gain=[[1e-9]]), "gains are given")]
)
def test_a_site_that_the_model_cannot_honour_is_refused(site, message):
    with pytest.raises(ValueError, match=message):
        draw_problem(Scenario(**site.counts(), propagation="umi", sensing=False), site=site)
