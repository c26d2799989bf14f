"""Stable-Baselines3's rollout buffer, with the group baseline."""

from collections.abc import Generator
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from torch import Tensor

from jpalb_agents.training.baseline import GroupBaseline

_NO_OBSERVATION = spaces.Box(0, 0, (0,))


class GroupBuffer(RolloutBuffer):
    """Takes the `baseline` off the advantages and the returns. `rng` shuffles the minibatches.

    Observations can be large. They are kept as they come, and the base class is given none to copy.
    """

    def __init__(
        self,
        buffer_size: int,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        *,
        baseline: GroupBaseline,
        rng: np.random.Generator,
        **kwargs: Any,
    ) -> None:
        self._baseline = baseline
        self._rng = rng
        super().__init__(buffer_size, _NO_OBSERVATION, action_space, **kwargs)

    def reset(self) -> None:
        """Empty the buffer."""
        super().reset()
        self._observations: list[np.ndarray] = []

    def add(self, obs: np.ndarray, *args: Any, **kwargs: Any) -> None:
        """One step of every environment."""
        self._observations.append(obs)
        super().add(obs[:, :0], *args, **kwargs)

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        """Generalised advantage estimates and their returns, less the mean of each group in each step."""
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages = self._baseline.centred(self.advantages)
        self.returns = self._baseline.centred(self.returns)

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """Minibatches of whole groups."""
        if not self.generator_ready:
            self._flatten()
        order = self._baseline.shuffled(len(self.actions), self._rng)
        batch_size = batch_size or len(order)
        for first in range(0, len(order), batch_size):
            yield self._get_samples(order[first : first + batch_size])

    def _flatten(self) -> None:
        """Put one step after the other. The base class puts one environment after the other, which parts the groups."""
        if len(self._observations) == 1:
            self.observations = self._observations[0]
        else:
            self.observations = np.concatenate(self._observations)
        for name in ("actions", "values", "log_probs", "advantages", "returns"):
            by_step = getattr(self, name)
            setattr(self, name, by_step.reshape(-1, *by_step.shape[2:]))
        self.generator_ready = True

    def to_torch(self, array: np.ndarray, copy: bool = True) -> Tensor:
        """A minibatch is a copy already."""
        return super().to_torch(array, copy=False)
