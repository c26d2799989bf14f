"""Which network an agent has, and the plain one that is there for comparison."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from jpalb_agents.agent.arrays import NUMPY, Linear, in_numpy
from jpalb_agents.agent.graph import GraphNetwork, decode, run_stages
from jpalb_agents.agent.settings import TrainSettings
from jpalb_envs import observation
from jpalb_opt.foundation.arrays import Singles

_MLP_WIDTH = 256


class MlpNetwork(nn.Module):
    """Two tanh layers on the flat observation. It fits one number of APs and users only."""

    def __init__(self, users: int, aps: int, outlook: bool, generator: torch.Generator) -> None:
        super().__init__()
        self.body = nn.Sequential(
            Linear(observation.size(users, aps, outlook), _MLP_WIDTH).drawn(generator),
            nn.Tanh(),
            Linear(_MLP_WIDTH, _MLP_WIDTH).drawn(generator),
            nn.Tanh(),
        )
        self.logits, self.value = Linear(_MLP_WIDTH, aps).drawn(generator), Linear(_MLP_WIDTH, 1).drawn(generator)

    def forward(self, flat: Tensor, users: int, aps: int) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,)."""
        hidden = self.body(flat)
        return self.logits(hidden), self.value(hidden.detach()).flatten()


def inference(network: nn.Module) -> Callable[[Singles, int, int], Singles]:
    """A function from observations (B, size), users and APs to logits (B, K)."""
    if isinstance(network, GraphNetwork):
        layers = in_numpy(network)
        return lambda flat, users, aps: run_stages(NUMPY, layers, decode(flat, users, aps))[0]
    return lambda flat, users, aps: network(torch.from_numpy(flat), users, aps)[0].detach().numpy()


def weights_digest(module: Any) -> str:
    """A short fingerprint of a torch module's weights."""
    weights = [np.ravel(tensor.cpu().numpy()) for tensor in module.state_dict().values()]
    return hashlib.sha256(np.concatenate(weights).tobytes()).hexdigest()[:16]


def build_network(settings: TrainSettings, users: int, aps: int, outlook: bool = False) -> nn.Module:
    """A network with the first weights of `settings.seed`. With `outlook` it takes the waking observation."""
    generator = torch.Generator().manual_seed(settings.seed)
    if settings.policy == "graph":
        return GraphNetwork(settings.width, settings.stages, outlook, generator)
    return MlpNetwork(users, aps, outlook, generator)
