"""The distribution of Σ w E, for weights w ≥ 0 and independent unit exponentials E. Weights are (S, N).

The tail is the inverse Laplace transform of Π (1 - w s)⁻¹ / s. It is integrated along a hyperbola through the
saddlepoint, where nothing cancels, so equal weights and weights many decades apart need no special care.
"""

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats

_STEP, _BEND = 0.125, 0.4
_NODES = _STEP * (np.arange(48) + 0.5)
_PATH = _BEND * (np.cosh(_NODES) - 1) + 1j * np.sinh(_NODES)
_PATH_STEPS = _STEP * (_BEND * np.sinh(_NODES) + 1j * np.cosh(_NODES))


def tail(weights: Floats, threshold: Floats) -> tuple[Floats, Floats]:
    """P(Σ w E > threshold) and the density there, each of shape (S,). Each row needs a positive weight."""
    w = weights / threshold[:, None]
    upper = w.sum(axis=1) < 1
    centre = _saddlepoint(w, upper)
    width = (np.square(w / (1 - w * centre[:, None])).sum(axis=1) + centre**-2) ** -0.5
    s = centre[:, None] + width[:, None] * _PATH

    # Factors are taken relative to the saddlepoint and a few at a time, so that a product cannot overflow.
    tilted = w / (1 - w * centre[:, None]) * width[:, None]
    exponent = -s - np.log1p(-w * centre[:, None]).sum(axis=1, keepdims=True)
    for first in range(0, w.shape[1], 32):
        exponent -= np.log(np.prod(1 - tilted[:, first : first + 32, None] * _PATH, axis=1))
    terms = np.exp(exponent) * width[:, None] * _PATH_STEPS / np.pi
    # A path to the left of the pole at 0 gives the tail less 1.
    probability = (terms / s).imag.sum(axis=1) + ~upper
    return np.clip(probability, 0, 1), terms.imag.sum(axis=1) / threshold


def threshold_for(weights: Floats, probability: float) -> Floats:
    """The threshold that Σ w E exceeds with this probability, shape (S,).

    The tail is log-concave, so Newton's method on its logarithm converges from any start.
    """
    level = -np.log(probability)
    threshold = weights.sum(axis=1) + np.sqrt(level * np.square(weights).sum(axis=1)) + level * weights.max(axis=1) / 2
    for _ in range(50):
        above, density = tail(weights, threshold)
        miss = np.log(above) + level
        threshold = threshold + miss * above / density
        if np.abs(miss).max() < 1e-4:  # the step just taken has squared it
            return threshold
    raise ArithmeticError("the detector's threshold did not converge")


def _saddlepoint(w: Floats, upper: Bools) -> Floats:
    """The s at which Σ w / (1 - w s) - 1/s = 1: positive for the upper tail, and negative for the lower."""
    low = np.where(upper, 0, -(w.shape[1] + 1.0))
    high = np.where(upper, 1 / w.max(axis=1), -1)
    for _ in range(30):
        middle = (low + high) / 2
        beyond = (w / (1 - w * middle[:, None])).sum(axis=1) - 1 / middle > 1
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return (low + high) / 2
