"""Seeds that differ from drop to drop."""

import hashlib

import numpy as np

from jpalb_opt.foundation.settings import check_number
from jpalb_opt.model.problem import Problem


def drop_seed(problem: Problem, seed: int, purpose: str) -> int:
    """A seed made of `seed` and the drop's gains, so that one seed gives independent draws on different drops.

    The gains are rounded to single precision, since their last bits differ between machines.
    """
    label = f"{purpose} {check_number('seed', seed, 0, whole=True)} "
    gains = problem.signal if problem.network is None else problem.network.gain
    digest = hashlib.sha256(label.encode() + np.asarray(gains, dtype="<f4").tobytes()).digest()
    return int.from_bytes(digest[:16])
