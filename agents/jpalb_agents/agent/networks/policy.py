"""On/off policies for Stable-Baselines3."""

from typing import Any

import torch
from stable_baselines3.common.distributions import BernoulliDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor


class OnOffPolicy(ActorCriticPolicy):
    """Each AP is on with the chance sigmoid(logit), independently of the others. Subclasses give `heads`."""

    def heads(self, obs: Any) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,)."""
        raise NotImplementedError

    def sample(self, logits: Tensor) -> Tensor:
        """An action for each row."""
        return torch.bernoulli(logits.sigmoid())

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values and log-probabilities."""
        logits, values = self.heads(obs)
        actions = (logits > 0).float() if deterministic else self.sample(logits)
        return actions, values[:, None], distribution(logits).log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        """Values, log-probabilities and entropies."""
        logits, values = self.heads(obs)
        chances = distribution(logits)
        return values[:, None], chances.log_prob(actions.float()), chances.entropy()

    def get_distribution(self, obs: Any) -> BernoulliDistribution:
        """The distribution of the action."""
        return distribution(self.heads(obs)[0])

    def predict_values(self, obs: Any) -> Tensor:
        """The values, shape (B, 1)."""
        return self.heads(obs)[1][:, None]


def distribution(logits: Tensor) -> BernoulliDistribution:
    """Independent on/off choices with these logits."""
    return BernoulliDistribution(logits.shape[1]).proba_distribution(logits)
