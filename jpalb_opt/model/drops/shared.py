"""A site and what is derived from it are shared by all environments of a process, so their arrays are read-only."""

from typing import Any

import numpy as np

from jpalb_opt.foundation.arrays import frozen


class Shared:
    """Its arrays stay read-only in a pickle or a deep copy, where NumPy would make them writable.

    Numba would also compile a function anew for writable arrays.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                frozen(value)
        vars(self).update(state)
