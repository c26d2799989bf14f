"""Who is present in the next step: users come and go at random, or their number follows the load profile."""

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats, count
from jpalb_opt.foundation.stacks import Rng, each


def come_and_go(before: Bools, switch_chance: Floats, rng: Rng) -> Bools:
    """Each slot is taken or left with its own chance. The last user stays, since the target is lit by data beams.

    :param before: The slots that were taken, shape (U,), or (N, U) for a stack.
    :param switch_chance: For a taken slot the chance that it is left, and for a free one that it is taken.
    :param rng: The generator, or one for each row.
    """
    slots = before.shape[-1]
    switches = each(rng, lambda one: one.random(slots)) < switch_chance
    present = before ^ switches
    deserted = ~present.any(axis=-1, keepdims=True)
    if deserted.any():
        first_user = before & (before.cumsum(axis=-1) == 1)
        present |= deserted & first_user
    return present


def with_count(before: Bools, users: int, rng: np.random.Generator) -> Bools:
    """As few users as possible, chosen at random, come or go so that `users` are present.

    :param before: The slots that were taken, shape (U,).
    :param users: How many are taken afterwards.
    :param rng: It is not used if the number stays.
    """
    present = before.copy()
    change = users - count(before)
    if change > 0:
        present[rng.choice(np.flatnonzero(~before), change, replace=False)] = True
    elif change < 0:
        present[rng.choice(np.flatnonzero(before), -change, replace=False)] = False
    return present
