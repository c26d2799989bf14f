"""Which network an agent has, and the plain one that is there for comparison."""

import hashlib
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from jpalb_agents.agent.networks.arrays import Linear, plain
from jpalb_agents.agent.networks.graph import GraphNetwork
from jpalb_agents.agent.run import upgrades
from jpalb_agents.agent.run.settings import TrainSettings
from jpalb_agents.agent.run.sight import Sight
from jpalb_agents.agent.run.task import Task
from jpalb_envs import observation
from jpalb_opt.foundation.arrays import Singles

_MLP_WIDTH = 256
_LARGEST = 1.5  # of an entry of the default observation, with room for the offsets of `decide`'s views


class MlpNetwork(nn.Module):
    """Two tanh layers on the flat observation. It fits one number of APs and users only."""

    def __init__(self, inputs: int, aps: int, generator: torch.Generator) -> None:
        super().__init__()
        self.inputs, width = inputs, _MLP_WIDTH
        self.body = nn.Sequential(
            Linear(inputs, width, generator), nn.Tanh(), Linear(width, width, generator), nn.Tanh()
        )
        self.logits, self.value = Linear(width, aps, generator), Linear(width, 1, generator)

    def forward(self, flat: Tensor, users: int, aps: int) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,)."""
        hidden = self.body(flat)
        return self.logits(hidden), self.value(hidden.detach()).flatten()


def build_network(settings: TrainSettings, task: Task, sight: Sight | None = None) -> nn.Module:
    """A network for what a task shows, with the first weights of `settings.seed`."""
    generator, sight = torch.Generator().manual_seed(settings.seed), sight or Sight()
    users, aps = task.scenario.num_users, task.scenario.num_aps
    inputs = sight.own_size or observation.size(users, aps, task.outlook)
    if settings.policy == "mlp":
        return MlpNetwork(inputs, aps, generator)
    level = sum(inputs > observation.size(users, aps, each) for each in observation.LEVELS[:-1])
    network = GraphNetwork(settings.width, settings.stages, level, generator)
    network.skips_unheard, network.leaks = sight.own_size is None, sight.leaks  # an AP's links may be merely hidden
    return network


def read_logits(network: nn.Module, observations: Any, users: int, aps: int) -> Singles:
    """The logits (B, K) for B observations, or a ValueError if the network cannot read them."""
    flat = np.asarray(observations)
    flat = flat.astype(np.float32, copy=False).reshape(len(flat), -1) if flat.dtype != object else flat[:, None]
    if isinstance(network, GraphNetwork):
        check_readable(network, flat, users, aps)
        return network.logits(flat, users, aps)
    if flat.shape[1] != getattr(network, "inputs", flat.shape[1]):
        raise ValueError(f"this MLP reads observations of {network.inputs} numbers, not {flat.shape[1]}")
    return network(torch.tensor(flat), users, aps)[0].detach().numpy()


def check_readable(network: GraphNetwork, flat: Any, users: int, aps: int) -> None:
    """Raise unless observations (B, size) have the length and the range of the default one."""
    sizes = [observation.size(users, aps, level) for level in observation.LEVELS[network.level :]]
    entries = plain(flat)
    most = max(entries.max(), -entries.min())
    if flat.shape[1] not in sizes or not most < _LARGEST:
        raise ValueError(
            f"the graph network reads the layout of the default observation, not normalised: {min(sizes)} numbers in "
            f"[-1, 1] for {aps} APs and {users} users. This one has {flat.shape[1]}, up to {most:.3g}; an MLP reads any"
        )


def weights_digest(module: Any) -> str:
    """A short fingerprint of a torch module's weights."""
    named = module.state_dict().items()
    weights = [np.ravel(tensor.cpu().numpy()) for name, tensor in named if not upgrades.is_newer(name, tensor)]
    return hashlib.sha256(np.concatenate(weights).tobytes()).hexdigest()[:16]
