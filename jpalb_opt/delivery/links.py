"""What stays the same from block to block. Powers are in units of an AP's budget, and the noise power is 1."""

import math
from dataclasses import dataclass, replace

import numpy as np

from jpalb_opt.allocation.result import Allocation
from jpalb_opt.foundation.arrays import Bools, Complexes, Floats
from jpalb_opt.model.fading.correlation import local_scattering
from jpalb_opt.model.geometry import angles
from jpalb_opt.model.network import Network
from jpalb_opt.model.scenario import Scenario

# A link with no gain still needs a direction for its precoder, so no SNR is taken to be lower than this.
_FAINTEST_SNR = 1e-12
_HIGHEST_SNR_IN_SINGLE_PRECISION = 1e8


@dataclass(frozen=True, kw_only=True, eq=False)
class Links:
    """The links from the awake APs to the users.

    An AP's estimate of a channel is `known` @ z and its error `unknown` @ z', for standard normal z and z'.
    Both are real (K, U, 2M, 2M), or (K, U) for a multiple of the identity. `amplitude` (K, U) multiplies a
    precoder: it is √p, over the precoder's root-mean-square norm where that is the norm that is 1.
    `norm_spread` is the largest relative standard deviation of a squared norm whose mean had to be sampled.
    """

    scenario: Scenario
    known: Floats
    unknown: Floats | None
    amplitude: Floats
    norm_spread: float = 0.0


def awake_links(allocation: Allocation, network: Network) -> Links:
    """The links of an allocation. Expected norms of RZF are left to `with_sampled_norms`."""
    scenario = allocation.problem.scenario
    spectrum, basis = _spectrum(scenario, network, allocation.active)
    known, unknown = spectrum, None
    if scenario.channel_estimate == "mmse":
        pilot_snr = scenario.pilot_power_w / scenario.max_power_w * scenario.pilot_symbols * spectrum
        known, unknown = spectrum * pilot_snr / (pilot_snr + 1), spectrum / (pilot_snr + 1)
    known = np.where(known.any(axis=-1, keepdims=True), np.maximum(known, 1e-300), 1e-300)
    known = known * np.maximum(_FAINTEST_SNR / known.mean(axis=-1, keepdims=True), 1)

    precision = np.float32 if spectrum.max() <= _HIGHEST_SNR_IN_SINGLE_PRECISION else np.float64
    links = Links(
        scenario=scenario,
        known=_root(known, basis).astype(precision, order="C"),
        unknown=None if unknown is None else _root(unknown, basis).astype(precision, order="C"),
        amplitude=np.sqrt(allocation.power_w[:, allocation.active].T / scenario.max_power_w),
    )
    if scenario.precoder == "mrt" and scenario.precoder_norm == "expected":
        return replace(links, amplitude=links.amplitude / np.sqrt(scenario.num_antennas * known.mean(axis=-1)))
    return links


def _spectrum(scenario: Scenario, network: Network, awake: Bools) -> tuple[Floats, Complexes | None]:
    """The eigenvalues (K, U, M) and eigenvectors of each channel's covariance; (K, U, 1) and None if it is white."""
    snr = network.gain.T[awake, :, None] * (scenario.max_power_w / scenario.noise_w)
    if scenario.fading == "uncorrelated":
        return snr, None
    if network.layout is None or network.users_m is None:
        raise ValueError("fading='local-scattering' needs the positions of the APs and the users")
    azimuth, elevation = angles(network.users_m, network.layout.aps_m[awake])
    spread = math.radians(scenario.angular_spread_deg)
    spectrum, basis = np.linalg.eigh(local_scattering(scenario.num_antennas, azimuth.T, elevation.T, spread))
    return snr * np.maximum(spectrum, 0), basis


def _root(spectrum: Floats, basis: Complexes | None) -> Floats:
    """A square root of the covariance, which acts on alternating real and imaginary parts."""
    if basis is None:
        return np.sqrt(spectrum[..., 0])
    root = basis * np.sqrt(spectrum)[..., None, :]
    return np.kron(root.real, np.eye(2)) + np.kron(root.imag, np.array([[0, -1], [1, 0]]))
