"""The generic network as a policy for stock Stable-Baselines3."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from jpalb_agents.agent.networks.generic import GenericNetwork
from jpalb_agents.agent.networks.network import declared_layout
from jpalb_agents.agent.networks.policy import OnOffPolicy

_OF_THE_NETWORK = ("width", "stages", "gates")


class GenericPolicy(OnOffPolicy):
    """`PPO(GenericPolicy, env)`, for a Box or a Dict that declares its parts. `network` is its GenericNetwork.

    `policy_kwargs` takes that module's `width`, `stages` and `gates`, and the optimiser's class and keywords. The actor
    and the critic share their features, so scale the rewards, as `VecNormalize(envs, norm_obs=False)` does.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._keywords = {name: kwargs.pop(name) for name in _OF_THE_NETWORK if name in kwargs}
        if unused := kwargs.keys() & {"net_arch", "activation_fn", "features_extractor_class"}:
            raise ValueError(f"GenericPolicy has no use for {unused.pop()}; its size is set by width, stages and gates")
        super().__init__(*args, **kwargs)

    def make_features_extractor(self) -> Any:
        """There is none, as the network reads the observation itself."""
        nothing = torch.nn.Identity()
        nothing.features_dim = 0  # type: ignore[assignment]
        return nothing

    def _build(self, lr_schedule: Schedule) -> None:
        if not isinstance(self.action_space, spaces.MultiBinary):
            raise ValueError(f"GenericPolicy needs a 0 or 1 for each AP as the action, not {self.action_space}")
        layout = declared_layout(self.observation_space, int(self.action_space.shape[-1]))
        self.network = GenericNetwork(layout, **self._keywords)
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def heads(self, obs: Any) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,)."""
        if isinstance(obs, dict):
            return self.network({name: part.float() for name, part in obs.items()})
        return self.network(obs.float())

    def _get_constructor_parameters(self) -> dict[str, Any]:
        given = super()._get_constructor_parameters()
        kept = ("observation_space", "action_space", "lr_schedule", "optimizer_class", "optimizer_kwargs")
        return {name: given[name] for name in kept} | self._keywords
