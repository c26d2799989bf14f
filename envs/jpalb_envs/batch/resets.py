"""The arguments of a vector environment's `reset`, checked and dealt out to its environments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jpalb_opt.foundation.arrays import Bools
from jpalb_opt.foundation.settings import check_number


@dataclass(frozen=True)
class Resets:
    """Which environments are reset, with the seed and the options of each."""

    chosen: Bools
    seeds: list[int | None]
    options: list[dict[str, Any]]


def resets(count: int, seed: Any, options: dict[str, Any] | None) -> Resets:
    """`seed` is a list, or s for s, s + 1, and so on. The option `drop` may be a list too."""
    shared = dict(options or {})
    chosen = shared.pop("reset_mask", np.ones(count, dtype=bool))
    if np.shape(chosen) != (count,) or np.asarray(chosen).dtype != bool or not np.any(chosen):
        raise ValueError(f"reset_mask must be {count} bools, of which at least one is true")

    if seed is None:
        seed = [None] * count
    elif np.ndim(seed) == 0:
        first = check_number("seed", seed, 0, whole=True)
        seed = range(first, first + count)
    seeds = [None if each is None else check_number("seed", each, 0, whole=True) for each in seed]

    dealt = [shared] * count
    if np.ndim(shared.get("drop", 0)):
        dealt = [shared | {"drop": drop} for drop in shared["drop"]]
    if len(seeds) != count or len(dealt) != count:
        raise ValueError(f"a list of seeds or of drops needs one for each of the {count} environments")
    return Resets(np.asarray(chosen), seeds, dealt)
