"""The graph network as a torch module for any training loop."""

import os
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from jpalb_agents.agent.networks.arrays import Linear, concat, like
from jpalb_agents.agent.networks.features import corners, headroom
from jpalb_agents.agent.networks.features.inputs import AP_INPUTS, OUTLOOK_INPUTS
from jpalb_agents.agent.networks.features.link_budget import AP_FEATURES
from jpalb_agents.agent.networks.graph import GraphNetwork, Stages, head
from jpalb_agents.agent.networks.network import check_readable, readable_layout
from jpalb_agents.agent.run.settings import TrainSettings
from jpalb_agents.agent.saved import load_agent
from jpalb_envs.layout import USER, Layout

_CRITIC_WIDTH = 64
_MOST_CRITIC_GRADIENT = 0.03


class GraphActorCritic(nn.Module):
    """From default observations (B, size) of any id, to a logit for each AP (B, K) and a value (B,).

    Tensors may be on any device and need gradients. The link budget and the headroom are computed in NumPy, and pass
    no gradient to the observation or to an earlier stage.

    :param observation_space: That of one environment.
    :param action_space: That of one environment.
    :param init: A stored agent, whose `width`, `stages` and weights the `actor` takes. The `critic` is always fresh.
    :param width: The features of each AP and user.
    :param stages: How often the logits are corrected.
    :param skips_unheard: Whether an AP that shows no link to anyone stays off. By default that is so only if it was
        for the stored agent.
    :param num_users: Needed only for a network of one AP whose space has lost its `layout`.
    """

    reading: Tensor

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        *,
        init: str | os.PathLike[str] | None = None,
        width: int | None = None,
        stages: int | None = None,
        skips_unheard: bool | None = None,
        num_users: int | None = None,
    ) -> None:
        super().__init__()
        self.aps = _num_aps(observation_space, action_space)
        layout = readable_layout(observation_space, self.aps, num_users)
        self.users = layout.count(USER)
        if num_users not in (None, self.users):
            raise ValueError(f"num_users is {num_users}, but the observation has room for {self.users}")
        agent = None if init is None else load_agent(init)
        usual = agent.settings if agent else TrainSettings()
        shape = TrainSettings(
            width=usual.width if width is None else width, stages=usual.stages if stages is None else stages
        )
        self.width = shape.width
        self.stages = shape.stages
        generator = torch.Generator().manual_seed(int(torch.randint(2**62, ())))
        self.actor = GraphNetwork(self.width, self.stages, layout, generator)
        self.critic = _Critic(self.width, layout, generator)
        if agent and (usual.policy, usual.width, usual.stages) != ("graph", self.width, self.stages):
            raise ValueError(f"agent {str(init)!r} is no graph network of width {self.width} and {self.stages} stages")
        if agent:
            self.actor.load_state_dict(agent.network.state_dict(), strict=False)  # the outlook may be on one side only
        skips = bool(agent and agent.network.skips_unheard) if skips_unheard is None else skips_unheard
        leaks = (agent and agent.origin.sight.leaks) or (0.0, 0.0)
        self.register_buffer("reading", torch.tensor([skips, *leaks], dtype=torch.float32))  # saved with the weights

    def forward(self, observations: Any) -> tuple[Tensor, Tensor]:
        """Logits and values. An AP is on with the chance sigmoid(logit)."""
        flat = torch.as_tensor(observations).to(self.reading)
        end = self._stages(flat)
        return end.logits.reshape(*flat.shape[:-1], self.aps), self.critic(end).reshape(flat.shape[:-1])

    def logits(self, observations: Any) -> Tensor:
        """The logits alone. Without gradients, on a CPU, NumPy gives a few of them twice as fast."""
        flat = torch.as_tensor(observations).to(self.reading)
        plain = not torch.is_grad_enabled() and flat.is_cpu and flat.dtype == torch.float32
        logits = torch.as_tensor(self._stages(flat.detach().numpy() if plain else flat).logits)
        return logits.reshape(*flat.shape[:-1], self.aps)

    def _stages(self, flat: Any) -> Stages:
        skips, own, other = self.reading.tolist()
        self.actor.skips_unheard = bool(skips)
        self.actor.leaks = (own, other) if other else None
        rows = flat.reshape(-1, flat.shape[-1])
        check_readable(self.actor, rows, self.users, self.aps)
        return self.actor.run(rows, self.users, self.aps)


class _Critic(nn.Module):
    """Pools what the actor found about each AP. It sends no gradient into the actor.

    Returns run to hundreds of watts, or to a few if rewards are scaled, so the last layer gives their inverse sinh.
    Its gradient is clipped on its own: in watts it would swamp the actor's wherever the two are clipped together.
    """

    def __init__(self, width: int, layout: Layout, generator: torch.Generator) -> None:
        super().__init__()
        inputs = width + 1 + AP_INPUTS + AP_FEATURES
        if "waiting" in layout:
            inputs += OUTLOOK_INPUTS + headroom.FEATURES
        if "probes" in layout:
            inputs += corners.FEATURES
        self.each = nn.Sequential(Linear(inputs, _CRITIC_WIDTH, generator), nn.ReLU())
        self.whole = head(2 * _CRITIC_WIDTH, _CRITIC_WIDTH, generator)

    def forward(self, end: Stages) -> Tensor:
        given = [part for part in (end.given.aps, end.given.outlook) if part is not None]
        found = [like(end.logits, part) for part in end.features]
        each = self.each(concat(end.ap_state, end.logits.sigmoid()[..., None], *given, *found).detach())
        scaled = self.whole(concat(each.mean(1) * 3, each.amax(1))).flatten()
        if scaled.requires_grad:
            scaled.register_hook(lambda slope: slope / (slope.abs().sum() / _MOST_CRITIC_GRADIENT).clamp(min=1))
        return torch.sinh(scaled)


def _num_aps(observations: spaces.Space[Any], actions: spaces.Space[Any]) -> int:
    """The APs that the spaces of one environment are for."""
    is_flat_box = isinstance(observations, spaces.Box) and len(observations.shape) == 1
    if not is_flat_box or not isinstance(actions, spaces.MultiBinary):
        raise ValueError(
            f"the graph network needs one environment's own flat Box and MultiBinary, got {observations} and {actions}"
        )
    return int(np.prod(actions.shape))
