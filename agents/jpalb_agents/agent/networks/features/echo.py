"""Which APs the echo will need in the next step, if its trend goes on.

Where the echo is weak, many APs each add a little, and a few percent decide between service and outage. The
headroom's smooth risks cannot tell those APs apart. These features are sharp, and they rank them.
"""

import numpy as np

from jpalb_opt.foundation.arrays import Singles
from jpalb_opt.foundation.jit import compiled, inlined

# How far the echo falls short, with little or much to spare: from the better APs that are on, from all better APs,
# from all other APs that are on, and from the whole set.
BETTER_TIGHT, BETTER_ROOMY, ALL_BETTER, OTHERS_TIGHT, OTHERS_ROOMY, WHOLE_SET = range(6)
FEATURES = WHOLE_SET + 1


@compiled
def shortfalls(margin: Singles, growth: Singles, gate: Singles) -> Singles:
    """Features (B, K, 6) of the tentative set `gate` (B, K). They are 0 for an AP that adds nothing to the echo.

    `margin` is s Pmax, of which sensing needs a sum of 1, and `growth` is the factor by which each echo last changed.
    """
    batch, aps = gate.shape
    out, coming = np.zeros((batch, aps, FEATURES), dtype=np.float32), np.empty(aps, np.float32)
    for n in range(batch):
        supply = np.float32(0)
        for k in range(aps):
            coming[k] = max(margin[n, k] * growth[n, k], 0)
            supply += gate[n, k] * coming[k]
        for k in range(aps):
            if coming[k] > 0:
                better_on = better = np.float32(0)
                for j in range(aps):
                    given = coming[j] * (coming[j] > coming[k])
                    better_on, better = better_on + given * gate[n, j], better + given
                own, others = out[n, k], supply - gate[n, k] * coming[k]
                own[BETTER_TIGHT], own[BETTER_ROOMY] = _short(better_on, 1.06, 12), _short(better_on, 1.3, 4)
                own[OTHERS_TIGHT], own[OTHERS_ROOMY] = _short(others, 1.08, 12), _short(others, 1.25, 5)
                own[ALL_BETTER], own[WHOLE_SET] = _short(better, 1.08, 12), _short(supply, 1.08, 12)
    return out


@inlined
def _short(supply: float | np.float32, enough: float, slope: float) -> float:
    """A ramp from 0, where the supply is `enough`, up to 2."""
    return 2 * min(max((enough - float(supply)) * slope, 0.0), 1.0)
