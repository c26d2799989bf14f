"""From a network's gains to the coefficients of its Problem."""

import math
from typing import Any

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.model.fading.correlation import local_scattering
from jpalb_opt.model.fading.precoding import correlated_moments, uncorrelated_moments
from jpalb_opt.model.geometry import angles
from jpalb_opt.model.network import Network
from jpalb_opt.model.problem import Problem, model_problem
from jpalb_opt.model.scenario import Scenario

Coefficients = tuple[Floats, Floats, Floats, Floats]
"""The signal, interference, echo and clutter of a Problem."""


def build_problem(scenario: Scenario, network: Network, rng: np.random.Generator) -> Problem:
    """Average over the fading. `rng` is used only where the precoder needs Monte Carlo."""
    coefficients = uncorrelated if scenario.fading == "uncorrelated" else _correlated
    return model_problem(scenario, network, *coefficients(scenario, network.gain, network, rng))


def uncorrelated(scenario: Scenario, gain: Floats, network: Network, rng: Any) -> Coefficients:
    """The coefficients of users with these gains in `network`. With MRT, both may be stacks."""
    moments = uncorrelated_moments(scenario, gain / scenario.noise_w, rng)
    everyone = np.full((gain.shape[-2], 1), 1 / (network.echo_gain.shape[-2] * scenario.noise_w))
    echo, clutter = (np.add.reduce(path, -2, keepdims=True) for path in (network.echo_gain, network.clutter_gain))
    return moments.signal, moments.interference, everyone * echo, everyone * clutter


def _correlated(scenario: Scenario, gain: Floats, network: Network, rng: np.random.Generator) -> Coefficients:
    layout, per_receiver = network.layout, 1 / (len(network.echo_gain) * scenario.noise_w)
    if layout is None or network.users_m is None:
        raise ValueError("fading='local-scattering' needs the positions of the APs and the users")
    antennas, spread = scenario.num_antennas, math.radians(scenario.angular_spread_deg)
    to_users = local_scattering(antennas, *angles(network.users_m, layout.aps_m), spread)
    moments = correlated_moments(scenario, (gain / scenario.noise_w)[..., None, None] * to_users, rng)
    echo = clutter = np.zeros_like(gain)
    if len(layout.receivers_m) == len(network.echo_gain) and moments.beam is not None:
        to_target = local_scattering(antennas, *angles(layout.target_m[None], layout.aps_m), 0.0)
        to_receivers = local_scattering(antennas, *angles(layout.receivers_m, layout.aps_m), spread)
        echo, clutter = (
            np.maximum(np.einsum("kmn,iknm->ik", path.sum(axis=0), moments.beam).real, 0) * per_receiver
            for path in (
                network.echo_gain[..., None, None] * to_target,
                network.clutter_gain[..., None, None] * to_receivers,
            )
        )
    elif scenario.sensing:
        raise ValueError("fading='local-scattering' needs the position of every sensing receiver")
    return moments.signal, moments.interference, echo, clutter
