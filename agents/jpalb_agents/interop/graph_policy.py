"""The graph network as a policy for stock Stable-Baselines3."""

import inspect
from typing import Any

from stable_baselines3.common.distributions import BernoulliDistribution
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from jpalb_agents.agent.networks.policy import OnOffPolicy, distribution
from jpalb_agents.interop.actor_critic import GraphActorCritic

_OF_THE_NETWORK = list(inspect.signature(GraphActorCritic).parameters)[2:]


class GraphPolicy(OnOffPolicy):
    """`PPO(GraphPolicy, env)`, for any id and size. `network` is its GraphActorCritic.

    `policy_kwargs` takes that module's keywords, such as `{"init": "waking"}`, and the optimiser's class and keywords.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._keywords = {name: kwargs.pop(name) for name in _OF_THE_NETWORK if name in kwargs}
        if unused := kwargs.keys() & {"net_arch", "activation_fn", "features_extractor_class"}:
            raise ValueError(f"GraphPolicy has no use for {unused.pop()}; its size is set by width and stages")
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = GraphActorCritic(self.observation_space, self.action_space, **self._keywords)
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def heads(self, obs: Any) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,)."""
        return self.network(obs)

    def get_distribution(self, obs: Any) -> BernoulliDistribution:
        """The distribution of the action, which needs no critic."""
        return distribution(self.network.logits(obs))

    def _get_constructor_parameters(self) -> dict[str, Any]:
        given, network = super()._get_constructor_parameters(), self.network
        kept = ("observation_space", "action_space", "lr_schedule", "optimizer_class", "optimizer_kwargs")
        sizes = {"width": network.width, "stages": network.stages, "num_users": network.users}
        return {name: given[name] for name in kept} | sizes
