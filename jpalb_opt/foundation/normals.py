"""The Gaussians of `Generator.standard_normal`, number for number, in a third of the time.

NumPy's ziggurat branches on each number's sign, which a processor guesses wrong half of the time. This one looks the
sign up with the layer's width.
"""

import math

import numpy as np
from numba.np.random import _constants as ziggurat
from numba.np.random.generator_core import next_uint64

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.jit import compiled

_SIGNED_WIDTH = np.concatenate([ziggurat.wi_double, -ziggurat.wi_double])
_INNER, _HEIGHT = ziggurat.ki_double.astype(np.int64), ziggurat.fi_double
_TAIL = float(ziggurat.ziggurat_nor_r)


@compiled
def fill_normal(rng: np.random.Generator, out: Floats) -> None:
    """Fill a vector, and move `rng` on as NumPy would."""
    source, filled = rng.bit_generator, 0
    while filled < len(out):
        bits = np.int64(np.uint64(next_uint64(source)))  # uncompiled, it is a Python int, which does not wrap
        layer, place = bits & 255, (bits >> 9) & (2**52 - 1)
        value = place * _SIGNED_WIDTH[bits & 511]
        if place >= _INNER[layer]:
            if layer == 0:
                value = -_beyond_tail(rng) if place & 256 else _beyond_tail(rng)
            elif _HEIGHT[layer] + (_HEIGHT[layer - 1] - _HEIGHT[layer]) * rng.random() >= math.exp(-value * value / 2):
                continue
        out[filled] = value
        filled += 1


@compiled
def _beyond_tail(rng: np.random.Generator) -> float:
    while True:
        excess = -math.log1p(-rng.random()) / _TAIL
        if -2 * math.log1p(-rng.random()) > excess * excess:
            return _TAIL + excess
