"""The moments of precoded channels. Gains here are divided by the noise power."""

import contextlib
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jpalb_opt.foundation.arrays import Complexes, Floats, frozen
from jpalb_opt.model.scenario import Scenario


class Moments(NamedTuple):
    """b (U, K), c (U, U, K), and E[w wᴴ] (U, K, M, M), which is None where it equals I / M."""

    signal: Floats
    interference: Floats
    beam: Complexes | None


def uncorrelated_moments(scenario: Scenario, gain: Floats, rng: Any) -> Moments:
    """The moments when h_ik has covariance `gain`[i, k] × I. With MRT, `gain` may be a stack and `rng` is not used."""
    antennas, users = scenario.num_antennas, gain.shape[-2]
    known = gain
    if scenario.channel_estimate == "mmse":
        pilot_snr = scenario.pilot_power_w * scenario.pilot_symbols * gain
        known = gain * pilot_snr / (pilot_snr + 1)

    if scenario.precoder == "rzf":
        signal, interference, _ = _sampled(scenario, np.sqrt(known)[..., None, None] + 0j, rng)
        return Moments(signal, interference + (gain - known)[:, None], None)

    expected = scenario.precoder_norm == "expected"
    strength = antennas if expected else math.exp(2 * (math.lgamma(antennas + 0.5) - math.lgamma(antennas)))
    own = 0.0 if expected else antennas - strength - 1  # what a user's own beam leaks beyond another's, over `known`
    if known is gain:
        interference = gain[..., None, :] * _diagonal(users, 1 + own, 1.0)
    else:
        interference = gain[..., None, :] + known[..., None, :] * _diagonal(users, own, 0.0)
    return Moments(np.sqrt(strength * known), interference, None)


@lru_cache(maxsize=256)
def _diagonal(users: int, on: float, off: float) -> Floats:
    """Shape (U, U, 1)."""
    return frozen(np.where(np.eye(users, dtype=bool), on, off)[..., None])


def correlated_moments(scenario: Scenario, covariance: Complexes, rng: np.random.Generator) -> Moments:
    """The moments when h_ik has covariance `covariance`[i, k], shape (U, K, M, M)."""
    root = _estimate_root(scenario, covariance)
    known = covariance if scenario.channel_estimate == "perfect" else root @ root.conj().swapaxes(-1, -2)

    if scenario.precoder == "mrt" and scenario.precoder_norm == "expected":
        strength = np.einsum("ikmm->ik", known).real
        beam = known / np.maximum(strength, np.finfo(float).tiny)[..., None, None]
        return Moments(np.sqrt(strength), _received(covariance, beam), beam)

    signal, interference, beam = _sampled(scenario, root, rng)
    if scenario.channel_estimate == "mmse":
        interference += _received(covariance - known, beam)
    return Moments(signal, interference, beam)


def _estimate_root(scenario: Scenario, covariance: Complexes) -> Complexes:
    """A square root of the covariance of what the APs know of each channel."""
    if scenario.channel_estimate == "perfect":
        with contextlib.suppress(np.linalg.LinAlgError):  # several times faster, but fails on a singular matrix
            return np.linalg.cholesky(covariance).astype(np.complex128, copy=False)
    spectrum, basis = np.linalg.eigh(covariance)
    spectrum = np.maximum(spectrum, 0)
    if scenario.channel_estimate == "mmse":
        pilot_snr = scenario.pilot_power_w * scenario.pilot_symbols * spectrum
        spectrum = spectrum * pilot_snr / (pilot_snr + 1)
    return basis * np.sqrt(spectrum)[..., None, :]


def _received(covariance: Complexes, beam: Complexes) -> Floats:
    """E|h_ikᴴ w_jk|² for channels that are independent of the precoders, shape (U, U, K)."""
    return np.maximum(np.einsum("ikmn,jknm->ijk", covariance, beam).real, 0)


def _sampled(scenario: Scenario, root: Complexes, rng: np.random.Generator) -> tuple[Floats, Floats, Complexes]:
    from jpalb_opt.model.fading.monte_carlo import sampled_moments  # loads Numba, which closed forms do not need

    return sampled_moments(scenario, root, rng)
