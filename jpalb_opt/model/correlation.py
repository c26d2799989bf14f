"""Array responses and spatial correlation of a half-wavelength linear array along the y axis."""

import math

import numpy as np

from jpalb_opt.foundation.arrays import Complexes, Floats


def local_scattering(num_antennas: int, azimuth: Floats, elevation: Floats, spread_rad: float) -> Complexes:
    """E[a* aᵀ] for a_n = exp(jπn sin φ cos θ), with Gaussian spread on both angles; shape (..., M, M).

    A wave sent with precoder w arrives as aᵀw = hᴴw, so this is the correlation of h. Its trace is M.
    With no spread it is the outer product of one steering vector.
    """
    # The trapezoid rule is exact to rounding once its step resolves the phase and the Gaussian.
    phase_range = math.pi * (num_antennas - 1)
    step = 2 * math.pi / (spread_rad * (phase_range + 5 * phase_range ** (1 / 3)) + 7)
    reach = math.ceil(7 / step) if spread_rad > 0 else 0
    nodes = step * np.arange(-reach, reach + 1)
    weights = np.exp(-(nodes**2) / 2)
    weights /= weights.sum()

    sine = np.sin(azimuth[..., None] + spread_rad * nodes)
    row = np.zeros((*azimuth.shape, num_antennas), dtype=np.complex128)
    for node, weight in zip(nodes, weights, strict=True):
        turn = np.exp(1j * math.pi * sine * np.cos(elevation + spread_rad * node)[..., None])
        term = np.full_like(turn, weight) * weights
        for lag in range(num_antennas):
            row[..., lag] += term.sum(axis=-1)
            term *= turn
    lags = np.arange(num_antennas) - np.arange(num_antennas)[:, None]
    return np.where(lags >= 0, row[..., np.abs(lags)], row[..., np.abs(lags)].conj())
