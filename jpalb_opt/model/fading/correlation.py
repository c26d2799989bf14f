"""Array responses and spatial correlation of a half-wavelength linear array along the y axis."""

import math
from functools import lru_cache

import numpy as np

from jpalb_opt.foundation.arrays import Complexes, Floats, frozen


def local_scattering(num_antennas: int, azimuth: Floats, elevation: Floats, spread_rad: float) -> Complexes:
    """E[a* aᵀ] for a_n = exp(jπn sin φ cos θ), with Gaussian spread on both angles; shape (..., M, M).

    A wave sent with precoder w arrives as aᵀw = hᴴw, so this is the correlation of h. Its trace is M.
    With no spread it is the outer product of one steering vector.
    """
    # sin φ cos θ is the mean of sin(φ + θ) and sin(φ - θ). Those two angles are independent, so the mean factorises.
    series = _series(num_antennas, spread_rad)
    row = _mean_turn(series, azimuth + elevation) * _mean_turn(series, azimuth - elevation)
    lags = np.arange(num_antennas) - np.arange(num_antennas)[:, None]
    return np.where(lags >= 0, row[..., np.abs(lags)], row[..., np.abs(lags)].conj())


@lru_cache(maxsize=16)
def _series(num_antennas: int, spread_rad: float) -> Floats:
    """J_m(πn / 2) exp(-m² spread²) for each order m ≥ 0 and lag n, doubled where m > 0.

    By the Jacobi-Anger expansion these are the Fourier coefficients, in α, of the mean of exp(jπn sin(α + δ) / 2)
    over a Gaussian δ of variance 2 spread².
    """
    phase = math.pi / 2 * np.arange(num_antennas)
    orders = np.arange(math.ceil(phase[-1] + 12 * phase[-1] ** (1 / 3)) + 3)  # later terms are under 1e-16
    circle = np.linspace(0, 2 * math.pi, 2 * len(orders), endpoint=False)
    bessel = np.fft.fft(np.exp(1j * np.outer(np.sin(circle), phase)), axis=0, norm="forward")[orders].real
    return frozen(bessel * (np.exp(-((orders * spread_rad) ** 2)) * np.where(orders > 0, 2, 1))[:, None])


def _mean_turn(series: Floats, angle: Floats) -> Complexes:
    """The series summed at each angle, shape (..., M). Even orders give its real part, odd ones its imaginary part."""
    turns = np.repeat(np.exp(1j * np.ravel(angle))[None], len(series), axis=0)
    turns[0] = 1
    np.cumprod(turns, axis=0, out=turns)
    summed = turns[::2].real.T @ series[::2] + 1j * (turns[1::2].imag.T @ series[1::2])
    return summed.reshape(*np.shape(angle), series.shape[1])
