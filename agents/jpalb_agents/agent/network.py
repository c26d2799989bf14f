"""Which network an agent has, and the plain one that is there for comparison."""

from collections.abc import Callable

import torch
from torch import Tensor, nn

from jpalb_agents.agent.arrays import NUMPY, in_numpy
from jpalb_agents.agent.graph import GraphNetwork, decode, run_stages
from jpalb_agents.agent.settings import TrainSettings
from jpalb_envs import observation
from jpalb_opt.foundation.arrays import Singles

_MLP_WIDTH = 256


class MlpNetwork(nn.Module):
    """Two tanh layers on the flat observation. It fits one number of APs and users only."""

    def __init__(self, users: int, aps: int) -> None:
        super().__init__()
        self.body = nn.Sequential(
            nn.Linear(observation.size(users, aps), _MLP_WIDTH),
            nn.Tanh(),
            nn.Linear(_MLP_WIDTH, _MLP_WIDTH),
            nn.Tanh(),
        )
        self.logits, self.value = nn.Linear(_MLP_WIDTH, aps), nn.Linear(_MLP_WIDTH, 1)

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


def build_network(settings: TrainSettings, users: int, aps: int) -> nn.Module:
    """A network with the first weights of `settings.seed`. Torch's own generator is left as it was."""
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(settings.seed)
        return GraphNetwork(settings.width, settings.stages) if settings.policy == "graph" else MlpNetwork(users, aps)
