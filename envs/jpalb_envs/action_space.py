"""The action space."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space


class OnOffSpace(spaces.MultiBinary):
    """MultiBinary(K) in every respect, except that it declares the dtype float32.

    sb3-contrib's RecurrentPPO stores actions in the declared dtype and fails on the usual int8.
    """

    def __init__(self, n: int) -> None:
        super().__init__(n)
        self.dtype = np.dtype(np.float32)  # type: ignore[assignment]

    def _plain(self) -> spaces.MultiBinary:
        return spaces.MultiBinary(self.shape[0], seed=self.np_random)

    def sample(self, mask: Any = None, probability: Any = None) -> Any:
        """Zeros and ones as int8, as from any MultiBinary."""
        if mask is None and probability is None:
            return self.np_random.integers(2, size=self.shape, dtype=np.int8)
        return self._plain().sample(mask, probability)


@batch_space.register(OnOffSpace)
def _batch(space: OnOffSpace, n: int = 1) -> spaces.Space[Any]:
    """A batch of float32 would sample values between 0 and 1."""
    return batch_space(space._plain(), n)
