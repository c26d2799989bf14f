"""The group baseline. The members of a group meet the same users, so their mean holds the luck of the drop."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from torch import Tensor

from jpalb_opt.foundation.arrays import Ints

Values = TypeVar("Values", np.ndarray, Tensor)


@dataclass(frozen=True)
class GroupBaseline:
    """Measures each member against its group. A group is `group_size` neighbouring entries of the last axis."""

    group_size: int

    def centred(self, values: Values) -> Values:
        """Each value less the mean of its group. A group of one has no baseline, and keeps its value."""
        if self.group_size == 1:
            return values
        by_group = values.reshape(-1, self.group_size)
        means = by_group.mean(1)
        return (by_group - means[:, None]).reshape(values.shape)

    def shuffled(self, count: int, rng: np.random.Generator) -> Ints:
        """A random order of `count` entries in which each group stays together."""
        by_group = np.arange(count).reshape(-1, self.group_size)
        return rng.permutation(by_group).ravel()
