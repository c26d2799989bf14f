"""The large-scale state of a network at one moment."""

from dataclasses import dataclass

from jpalb_opt.foundation.arrays import Floats, Ints
from jpalb_opt.model.geometry import Layout


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """Gains as power ratios, and the positions behind them where those are known.

    `gain` is β (U, K); `echo_gain` and `clutter_gain` are (R, K); `users_m` is (U, 3).
    On a radio map, `spots` (U,) are the rows whose gains the users have.
    """

    gain: Floats
    echo_gain: Floats
    clutter_gain: Floats
    layout: Layout | None = None
    users_m: Floats | None = None
    spots: Ints | None = None
