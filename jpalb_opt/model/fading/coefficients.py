"""From a network's gains to the coefficients of its Problem."""

import math
from functools import lru_cache

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.model.fading.correlation import local_scattering
from jpalb_opt.model.fading.precoding import correlated_moments, uncorrelated_moments
from jpalb_opt.model.geometry import angles
from jpalb_opt.model.network import Network
from jpalb_opt.model.problem import Problem, model_problem
from jpalb_opt.model.scenario import Scenario


def build_problem(scenario: Scenario, network: Network, rng: np.random.Generator) -> Problem:
    """Average over the fading. `rng` is used only where the precoder needs Monte Carlo."""
    gain = network.gain / scenario.noise_w
    per_receiver = 1 / (len(network.echo_gain) * scenario.noise_w)
    if scenario.fading == "uncorrelated":
        moments = uncorrelated_moments(scenario, gain, rng)
        paths = np.concatenate((network.echo_gain, network.clutter_gain), dtype=float)
        echo, clutter = _for_every_beam(paths.tobytes(), len(network.echo_gain), gain.shape, per_receiver)
    else:
        layout = network.layout
        if layout is None or network.users_m is None:
            raise ValueError("fading='local-scattering' needs the positions of the APs and the users")
        antennas, spread = scenario.num_antennas, math.radians(scenario.angular_spread_deg)
        to_users = local_scattering(antennas, *angles(network.users_m, layout.aps_m), spread)
        moments = correlated_moments(scenario, gain[..., None, None] * to_users, rng)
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
    return model_problem(scenario, network, moments.signal, moments.interference, echo, clutter)


@lru_cache(maxsize=32)
def _for_every_beam(paths: bytes, receivers: int, shape: tuple[int, int], per_receiver: float) -> tuple[Floats, Floats]:
    """Echo and clutter (U, K) from the gains of their paths, which seldom change within an episode."""
    gains = np.frombuffer(paths).reshape(-1, shape[1])
    everyone = np.full((shape[0], 1), per_receiver)
    return everyone * gains[:receivers].sum(axis=0), everyone * gains[receivers:].sum(axis=0)
