"""Stable-Baselines3's PPO, unchanged, with a policy and a rollout buffer that know about groups."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import LinearSchedule
from torch import Tensor, nn

from jpalb_agents.agent.graph import ABSENT_LOGIT
from jpalb_agents.agent.settings import TrainSettings
from jpalb_agents.training.vector import GroupVecEnv
from jpalb_opt.foundation.arrays import Ints, Singles

_LAST_LEARNING_RATE = 0.02
# Adam's first steps are all of full size, which can wreck trained weights. So the rate rises over this share of a run.
_WARM_UP = 0.04


def _centred(values: Any, group_size: int) -> Any:
    grouped = values.reshape(-1, group_size)
    return (grouped - grouped.mean(1)[:, None]).reshape(values.shape) if group_size > 1 else values


def _log_barrier(logits: Tensor) -> Tensor:
    """The mean of ln p + ln(1 - p) over the APs. Unlike the entropy, it still pulls on a logit that is far from 0."""
    real = logits != ABSENT_LOGIT
    both = nn.functional.logsigmoid(logits) + nn.functional.logsigmoid(-logits)
    return (both * real).sum(1) / real.sum(1).clamp(min=1)


class OnOffPolicy(ActorCriticPolicy):
    """Independent Bernoulli actions from a network. It is given tickets, and each distinct one passes through once."""

    def __init__(
        self,
        *args: Any,
        network: nn.Module,
        size: tuple[int, int],
        redeem: Callable[[Ints], Singles],
        group_size: int,
        bootstraps: bool,
        barrier: float,
        rng: np.random.Generator,
        **kwargs: Any,
    ) -> None:
        self._parts, self._group_size, self._rng = (network, size), group_size, rng
        self._redeem, self._bootstraps, self._barrier = redeem, bootstraps, barrier
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.network = self._parts[0]
        self.optimizer = torch.optim.Adam(self.network.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def _heads(self, tickets: Any) -> tuple[Any, Tensor]:
        distinct, source = np.unique(tickets.numpy().ravel(), return_inverse=True)
        logits, values = self.network(torch.from_numpy(self._redeem(distinct)), *self._parts[1])
        return torch.distributions.Bernoulli(logits=logits[source], validate_args=False), values[source, None]

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and log-probabilities."""
        distribution, values = self._heads(obs)
        noise = 0 if deterministic else torch.from_numpy(self._rng.logistic(size=distribution.logits.shape))
        actions = (distribution.logits > noise).float()
        return actions, values, distribution.log_prob(actions).sum(1)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Values less their group's mean, log-probabilities, and entropies with the barrier."""
        distribution, values = self._heads(obs)
        values = _centred(values, self._group_size)
        bonus = distribution.entropy().sum(1) + self._barrier * _log_barrier(distribution.logits)
        return values, distribution.log_prob(actions.float()).sum(1), bonus

    def predict_values(self, obs: Any) -> Tensor:
        """The values of what follows a rollout or an episode."""
        return self._heads(obs)[1] if self._bootstraps else torch.zeros(len(obs), 1)


class GroupBuffer(RolloutBuffer):
    """Measures each action against the others on its drop, which cancels the luck of the drop."""

    def __init__(self, *args: Any, group_size: int, rng: np.random.Generator, **kwargs: Any) -> None:
        self._group_size, self._rng = group_size, rng
        super().__init__(*args, **kwargs)

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        """GAE, less each group's mean. The critic then has only to learn how the members' states differ."""
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages, self.returns = (_centred(each, self._group_size) for each in (self.advantages, self.returns))

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        """Minibatches of whole groups."""
        if not self.generator_ready:
            for name in ("observations", "actions", "values", "log_probs", "advantages", "returns"):
                array = getattr(self, name)
                setattr(self, name, array.reshape(-1, *array.shape[2:]))
            self.generator_ready = True
        groups = np.arange(len(self.actions)).reshape(-1, self._group_size)
        order = self._rng.permutation(groups).ravel()
        step = batch_size or len(order)
        for first in range(0, len(order), step):
            yield self._get_samples(order[first : first + step])


def build_ppo(
    envs: GroupVecEnv,
    network: nn.Module,
    size: tuple[int, int],
    settings: TrainSettings,
    start: int = 0,
    fresh: bool = True,
) -> PPO:
    """PPO that trains `network` in place. It draws from a generator of its own, so runs may share a process."""
    shared = {"group_size": settings.group_size, "rng": np.random.default_rng([settings.seed, start, 2**32])}
    # Members that start every step in one state show the critic no difference to learn.
    bootstraps = settings.discount > 0 and not (settings.futures and settings.rollout_steps == 1)
    falling = LinearSchedule(settings.learning_rate, settings.learning_rate * _LAST_LEARNING_RATE, 1.0)

    def rate(left: float) -> float:
        return falling(left) * (1 if fresh else min((1 - left) / _WARM_UP, 1))

    return PPO(
        OnOffPolicy,
        envs,
        learning_rate=rate,
        n_steps=settings.rollout_steps,
        batch_size=min(settings.batch_drops, settings.groups * settings.rollout_steps) * settings.group_size,
        n_epochs=settings.epochs,
        gamma=settings.discount,
        gae_lambda=settings.gae_lambda,
        ent_coef=settings.entropy_weight,
        vf_coef=0.5 if bootstraps or settings.group_size == 1 else 0.0,
        # Scaling each minibatch by its own spread would make light of those that hold an outage.
        normalize_advantage=not settings.futures,
        max_grad_norm=1.0 if settings.futures else 0.5,
        policy_kwargs={
            "network": network,
            "size": size,
            "redeem": envs.redeem,
            "bootstraps": bootstraps,
            "barrier": settings.barrier,
            **shared,
        },
        rollout_buffer_class=GroupBuffer,
        rollout_buffer_kwargs=shared,
        device="cpu",
    )
