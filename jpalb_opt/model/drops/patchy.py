"""Made-up gains like those of a ray-traced city: few links, strong ones among them, and none at all elsewhere."""

import numpy as np

from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.model.geometry import distance_m

_WAVES = 12
_FREE_SPACE_1M_DB = -38.0


def street_gains(points_m: Floats, aps_m: Floats, spacing_m: float, rng: np.random.Generator) -> Floats:
    """The gains (N, K) of one random city whose APs are about `spacing_m` apart.

    Each link has an openness, which falls with distance and varies smoothly from place to place. The most open
    links have line of sight, the next lose up to 70 dB more, and the rest have no path.
    """
    num_aps = len(aps_m)
    length_m = np.maximum(distance_m(points_m, aps_m), 1.0)
    waves = rng.normal(0, rng.uniform(1, 3) / spacing_m, (2, _WAVES))
    ripples = np.cos(points_m[:, :2] @ waves + rng.uniform(0, 2 * np.pi, _WAVES))
    openness = ripples @ rng.normal(0, np.sqrt(2 / _WAVES), (_WAVES, num_aps))
    openness += rng.normal(0, 0.4, num_aps) - rng.uniform(1.5, 4) * np.log(length_m)

    heard = min(2.2 * 4.5 ** rng.random(), 0.7 * num_aps) / num_aps
    edge, in_sight = np.quantile(openness, [1 - heard, 1 - heard * rng.uniform(0.3, 0.8)])
    hidden = np.clip((in_sight - openness) / max(in_sight - edge, 1e-9), 0, 1)
    gain_db = _FREE_SPACE_1M_DB + rng.uniform(-15, 5) - 20 * np.log10(length_m)
    gain_db += rng.normal(0, 2.5, length_m.shape) - rng.uniform(10, 70) * hidden
    return np.where(openness >= edge, 10 ** (gain_db / 10), 0.0)
