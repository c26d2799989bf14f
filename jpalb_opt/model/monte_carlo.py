"""Precoder moments by sampling the fading, for the cases that have no closed form."""

import numpy as np

from jpalb_opt.foundation.arrays import Complexes, Floats
from jpalb_opt.foundation.jit import compiled
from jpalb_opt.model.scenario import Scenario

_BATCH = 128
# Each AP takes its users' fading from a different part of a shared pool. Only moments within one AP are
# estimated, so sharing biases nothing, and drawing Gaussians would otherwise take most of the time.
_POOL_PER_USER = 3
# A link with no gain at all still needs a direction for its precoder.
_FAINTEST = 1e-60


def sampled_moments(scenario: Scenario, root: Complexes, rng: np.random.Generator) -> tuple[Floats, Floats, Complexes]:
    """b, c and E[w wᴴ] for estimated channels `root`[i, k] @ z with z standard normal.

    `root` is (U, K, M, M), or (U, K, 1, 1) for a multiple of the identity; then E[w wᴴ] is not computed.
    """
    users, aps, order, _ = root.shape
    antennas, samples = scenario.num_antennas, scenario.fading_samples
    root = np.ascontiguousarray(root + _FAINTEST * np.eye(order))
    mean, norm = np.zeros((users, aps)), np.zeros((users, aps))
    square = np.zeros((users, users, aps))
    beam = np.zeros(root.shape, dtype=np.complex128)
    regulariser = users / scenario.max_power_w if scenario.precoder == "rzf" else 0.0
    for batch in np.array_split(np.arange(samples), -(-samples // _BATCH)):
        pool = rng.standard_normal((_POOL_PER_USER * users, antennas, 2, len(batch)))
        pool /= np.sqrt(2 * np.mean(pool**2, axis=(1, 2, 3), keepdims=True))
        _accumulate(root, pool, regulariser, scenario.precoder_norm == "unit", mean, square, norm, beam)

    signal = np.maximum(mean, 0) / np.sqrt(norm * samples)
    interference = square / norm
    own = np.arange(users)
    interference[own, own] = np.maximum(interference[own, own] - signal**2, 0)
    return signal, interference, beam / norm[..., None, None]


# Below, a complex sample vector is an array (2, N) of real and imaginary parts, so that loops vectorise.


@compiled
def _accumulate(
    root: Complexes,
    pool: Floats,
    regulariser: float,
    unit_norm: bool,
    mean: Floats,
    square: Floats,
    norm: Floats,
    beam: Complexes,
) -> None:
    """Add one batch to the sums of hᴴw, |hᴴw|², ‖w‖² and w wᴴ. A regulariser of 0 selects MRT."""
    users, aps, order, _ = root.shape
    streams, antennas, _, count = pool.shape
    h = np.empty((users, antennas, 2, count))
    w = np.empty_like(h)
    work = np.empty((2, count))
    for k in range(aps):
        for i in range(users):
            z = pool[(i + k * (users + 1)) % streams]
            for m in range(antennas):
                h[i, m] = 0.0
                for n in range(order):
                    factor = root[i, k, m % order, n]
                    source = z[m if order == 1 else n]
                    for s in range(count):
                        h[i, m, 0, s] += factor.real * source[0, s] - factor.imag * source[1, s]
                        h[i, m, 1, s] += factor.real * source[1, s] + factor.imag * source[0, s]
        flat_h, flat_w = h.reshape(-1), w.reshape(-1)
        for s in range(flat_h.size):
            flat_w[s] = flat_h[s]
        if regulariser > 0:
            _zero_force(h, regulariser, w)

        for j in range(users):
            _inner(w[j], w[j], work)
            if unit_norm:
                for s in range(count):
                    work[1, s] = 1 / np.sqrt(work[0, s])
                for m in range(antennas):
                    _scale(w[j, m], work[1])
            norm[j, k] += count if unit_norm else work[0].sum()
            for i in range(users):
                _inner(h[i], w[j], work)
                total = 0.0
                for s in range(count):
                    total += work[0, s] * work[0, s] + work[1, s] * work[1, s]
                square[i, j, k] += total
                if i == j:
                    mean[j, k] += work[0].sum()
            for m in range(order if order == antennas else 0):
                for n in range(order):
                    _inner(w[j, n : n + 1], w[j, m : m + 1], work)
                    beam[j, k, m, n] += complex(work[0].sum(), work[1].sum())


@compiled
def _zero_force(h: Floats, regulariser: float, w: Floats) -> None:
    """Replace w by (H Hᴴ + regulariser × I)⁻¹ w, sample by sample, through a Cholesky factor."""
    users, antennas, _, count = h.shape
    factor = np.zeros((antennas, antennas, 2, count))
    pivot = np.empty((antennas, count))
    for n in range(antennas):
        for m in range(n, antennas):
            for i in range(users):
                _add_product(factor[m, n], 1.0, h[i, m], h[i, n], -1.0)
            for before in range(n):
                _add_product(factor[m, n], -1.0, factor[m, before], factor[n, before], -1.0)
            if m == n:
                for s in range(count):
                    pivot[n, s] = 1 / np.sqrt(max(factor[n, n, 0, s], 0.0) + regulariser)
            else:
                _scale(factor[m, n], pivot[n])
    for i in range(users):
        for m in range(antennas):
            for n in range(m):
                _add_product(w[i, m], -1.0, w[i, n], factor[m, n], 1.0)
            _scale(w[i, m], pivot[m])
        for m in range(antennas - 1, -1, -1):
            for n in range(m + 1, antennas):
                _add_product(w[i, m], -1.0, w[i, n], factor[n, m], -1.0)
            _scale(w[i, m], pivot[m])


@compiled
def _inner(left: Floats, right: Floats, out: Floats) -> None:
    """out = leftᴴ right."""
    for s in range(out.shape[1]):
        out[0, s] = 0.0
        out[1, s] = 0.0
    for m in range(len(left)):
        _add_product(out, 1.0, right[m], left[m], -1.0)


@compiled
def _add_product(out: Floats, sign: float, a: Floats, b: Floats, conjugate: float) -> None:
    """out += sign × a × b, with b conjugated if `conjugate` is -1."""
    for s in range(out.shape[1]):
        real, imag = sign * b[0, s], sign * conjugate * b[1, s]
        a_real, a_imag = a[0, s], a[1, s]
        out[0, s] += a_real * real - a_imag * imag
        out[1, s] += a_real * imag + a_imag * real


@compiled
def _scale(out: Floats, by: Floats) -> None:
    for s in range(out.shape[1]):
        out[0, s] *= by[s]
        out[1, s] *= by[s]
