"""Large-scale gains as power ratios: to users, by way of the target, and by way of clutter."""

import math

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.model.geometry import Layout, distance_m
from jpalb_opt.model.scenario import Scenario

_LIGHT_M_PER_S = 299_792_458.0
_NEAREST_M = 1.0
_NEAREST_CLUTTER_M = 10.0


def path_gain(scenario: Scenario, length_m: Floats, extra_db: Floats | float = 0.0) -> Floats:
    """The log-distance path gain plus `extra_db`. Distances under 1 m count as 1 m."""
    loss = scenario.path_loss_exponent * np.log(np.maximum(length_m, _NEAREST_M))
    return np.exp((scenario.path_gain_1m_db + extra_db) * (math.log(10) / 10) - loss)


def draw_shadowing_db(scenario: Scenario, rng: np.random.Generator) -> Floats:
    """Independent log-normal shadowing, shape (U, K)."""
    return rng.normal(0.0, scenario.shadowing_db, (scenario.num_users, scenario.num_aps))


def user_gain(scenario: Scenario, layout: Layout, users_m: Floats, shadowing_db: Floats) -> Floats:
    """β, shape (U, K)."""
    return path_gain(scenario, distance_m(users_m, layout.aps_m), shadowing_db)


def echo_gain(scenario: Scenario, layout: Layout) -> Floats:
    """The variance of ω by the bistatic radar equation, shape (R, K)."""
    target = layout.target_m[None]
    outward = np.maximum(distance_m(target, layout.aps_m), _NEAREST_M)
    back = np.maximum(distance_m(target, layout.receivers_m), _NEAREST_M).T
    wavelength_m = _LIGHT_M_PER_S / scenario.carrier_hz
    return wavelength_m**2 * 10 ** (scenario.rcs_dbsm / 10) / ((4 * math.pi) ** 3 * (outward * back) ** 2)


def clutter_gain(scenario: Scenario, layout: Layout) -> Floats:
    """The variance of an entry of H_rk, shape (R, K)."""
    apart_m = np.maximum(distance_m(layout.receivers_m, layout.aps_m), _NEAREST_CLUTTER_M)
    return path_gain(scenario, apart_m, scenario.clutter_db)
