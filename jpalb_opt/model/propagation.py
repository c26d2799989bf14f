"""Large-scale gains as power ratios: to users, by way of the target, and by way of clutter."""

import math

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.stacks import Rng, each
from jpalb_opt.model.geometry import Layout, distance_m
from jpalb_opt.model.scenario import Scenario
from jpalb_opt.model.tr38901 import LIGHT_M_PER_S, MODELS, Links

_NEAREST_M = 1.0
_NEAREST_CLUTTER_M = 10.0


def path_gain(scenario: Scenario, length_m: Floats, extra_db: Floats | float = 0.0) -> Floats:
    """The log-distance path gain plus `extra_db`. Distances under 1 m count as 1 m."""
    loss = scenario.path_loss_exponent * np.log(np.maximum(length_m, _NEAREST_M))
    return np.exp((scenario.path_gain_1m_db + extra_db) * (math.log(10) / 10) - loss)


def draw_links(scenario: Scenario, rng: Rng) -> Floats:
    """What is random about each link, as independent Gaussians of mean 0, so that motion can blend two draws.

    Log-distance: the shadowing in dB, shape (U, K, 1). TR 38.901: the shadowing in standard deviations, and a
    standard normal whose quantile decides line of sight, shape (U, K, 2).
    """
    spread, count = (1.0, 2) if scenario.propagation in MODELS else (scenario.shadowing_db, 1)
    shape = scenario.num_users, scenario.num_aps, count
    drawn: Floats = each(rng, lambda one: one.standard_normal(shape))
    return spread * drawn


def user_gain(scenario: Scenario, layout: Layout, users_m: Floats, drawn: Floats) -> Floats:
    """β, shape (U, K), given what `draw_links` drew for these users."""
    if scenario.propagation not in MODELS:
        return path_gain(scenario, distance_m(users_m, layout.aps_m), drawn[..., 0])
    from scipy.special import ndtr  # slow to load

    model, links = MODELS[scenario.propagation], _links(users_m, layout.aps_m)
    model.check_heights(links.ap_height_m, links.user_height_m)
    los_db, nlos_db = model.losses_db(links, scenario.carrier_hz)
    loss_db = np.where(
        ndtr(drawn[..., 1]) <= model.los_probability(links),
        los_db + model.los_shadowing_db * drawn[..., 0],
        nlos_db + model.nlos_shadowing_db * drawn[..., 0],
    )
    return 10 ** (-loss_db / 10)


def echo_gain(scenario: Scenario, layout: Layout) -> Floats:
    """The variance of ω by the bistatic radar equation, shape (R, K)."""
    target = layout.target_m[..., None, :]
    outward = np.maximum(distance_m(target, layout.aps_m), _NEAREST_M)
    back = np.maximum(distance_m(target, layout.receivers_m), _NEAREST_M).mT
    wavelength_m = LIGHT_M_PER_S / scenario.carrier_hz
    return wavelength_m**2 * 10 ** (scenario.rcs_dbsm / 10) / ((4 * math.pi) ** 3 * (outward * back) ** 2)


def clutter_gain(scenario: Scenario, layout: Layout) -> Floats:
    """The variance of an entry of H_rk, shape (R, K). The path has no line of sight and no shadowing."""
    if scenario.propagation not in MODELS:
        apart_m = np.maximum(distance_m(layout.receivers_m, layout.aps_m), _NEAREST_CLUTTER_M)
        return path_gain(scenario, apart_m, scenario.clutter_db)
    links = _links(layout.receivers_m, layout.aps_m, _NEAREST_CLUTTER_M)
    _, nlos_db = MODELS[scenario.propagation].losses_db(links, scenario.carrier_hz)
    return 10 ** ((scenario.clutter_db - nlos_db) / 10)


def _links(points_m: Floats, aps_m: Floats, nearest_m: float = 0.0) -> Links:
    ground_m = np.maximum(distance_m(points_m[..., :2], aps_m[..., :2]), nearest_m)
    return Links(ground_m, aps_m[..., None, :, 2], points_m[..., 2:])
