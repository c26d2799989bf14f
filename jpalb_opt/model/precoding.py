"""The moments of precoded channels. Gains here are divided by the noise power."""

import math
from typing import NamedTuple

import numpy as np

from jpalb_opt.foundation.arrays import Complexes, Floats
from jpalb_opt.model.scenario import Scenario


class Moments(NamedTuple):
    """b (U, K), c (U, U, K), and E[w wᴴ] (U, K, M, M), which is None where it equals I / M."""

    signal: Floats
    interference: Floats
    beam: Complexes | None


def uncorrelated_moments(scenario: Scenario, gain: Floats, rng: np.random.Generator) -> Moments:
    """The moments when h_ik has covariance `gain`[i, k] × I."""
    antennas, users = scenario.num_antennas, len(gain)
    known = gain
    if scenario.channel_estimate == "mmse":
        pilot_snr = scenario.pilot_power_w * scenario.pilot_symbols * gain
        known = gain * pilot_snr / (pilot_snr + 1)

    if scenario.precoder == "rzf":
        signal, interference, _ = _sampled(scenario, np.sqrt(known)[..., None, None] + 0j, rng)
        return Moments(signal, interference + (gain - known)[:, None], None)

    interference = np.repeat(gain[:, None], users, axis=1)
    if scenario.precoder_norm == "expected":
        return Moments(np.sqrt(antennas * known), interference, None)
    mean_norm = math.exp(math.lgamma(antennas + 0.5) - math.lgamma(antennas))
    interference.reshape(users * users, -1)[:: users + 1] += (antennas - mean_norm**2 - 1) * known
    return Moments(mean_norm * np.sqrt(known), interference, None)


def correlated_moments(scenario: Scenario, covariance: Complexes, rng: np.random.Generator) -> Moments:
    """The moments when h_ik has covariance `covariance`[i, k], shape (U, K, M, M)."""
    spectrum, basis = np.linalg.eigh(covariance)
    spectrum = np.maximum(spectrum, 0)
    if scenario.channel_estimate == "mmse":
        pilot_snr = scenario.pilot_power_w * scenario.pilot_symbols * spectrum
        spectrum = spectrum * pilot_snr / (pilot_snr + 1)
    root = basis * np.sqrt(spectrum)[..., None, :]
    known = root @ root.conj().swapaxes(-1, -2)

    if scenario.precoder == "mrt" and scenario.precoder_norm == "expected":
        strength = spectrum.sum(axis=-1)
        beam = known / np.maximum(strength, np.finfo(float).tiny)[..., None, None]
        return Moments(np.sqrt(strength), _received(covariance, beam), beam)

    signal, interference, beam = _sampled(scenario, root, rng)
    if scenario.channel_estimate == "mmse":
        interference += _received(covariance - known, beam)
    return Moments(signal, interference, beam)


def _received(covariance: Complexes, beam: Complexes) -> Floats:
    """E|h_ikᴴ w_jk|² for channels that are independent of the precoders, shape (U, U, K)."""
    return np.maximum(np.einsum("ikmn,jknm->ijk", covariance, beam).real, 0)


def _sampled(scenario: Scenario, root: Complexes, rng: np.random.Generator) -> tuple[Floats, Floats, Complexes]:
    from jpalb_opt.model.monte_carlo import sampled_moments  # loads Numba, which closed forms do not need

    return sampled_moments(scenario, root, rng)
