"""A network that knows nothing of radio. It needs only torch and an observation's Layout, so copy it and change it.

It reads an observation as a graph. The APs are on one side. The nodes on the other side come from the parts' axes:

    a part with the axes      is a feature of
    ("user",)                 each user's node
    ("user", "ap")            each link between a user's node and an AP
    ()                        one node for the whole network
    ("ap",)                   that node's links, and the APs themselves

Any other axes, such as ("spot", "ap") or ("probe", "user", "ap"), make further kinds of node in the same way. Each
link's features become a few learnt gates, and messages go back and forth through the gates.
"""

import math
from collections.abc import Mapping

import torch
from torch import Tensor, nn

from jpalb_envs.layout import AP, Layout, Part

Parts = Mapping[str, Tensor]
"""A batch of observations, as a tensor (B, ...) for each named part."""

_SPREAD = 4.0  # entries lie in [-1, 1], and most fill little of that range


class GenericNetwork(nn.Module):
    """From observations to a logit for each AP and a value. No weight depends on the length of an axis.

    :param layout: The parts of the observation, as in `env.observation_space.layout`. One must have the axis "ap".
    :param width: The features of each AP. A message has half as many.
    :param stages: How often messages go from the APs to the nodes and back.
    :param gates: The gates of each link.
    """

    def __init__(self, layout: Layout, width: int = 32, stages: int = 3, gates: int = 3) -> None:
        super().__init__()
        if not any(AP in part.axes for part in layout.parts):
            raise ValueError(f'no part of the observation has the axis "{AP}", so nothing tells the APs apart')
        self.layout = layout
        self.ap_parts = [part.name for part in layout.parts if part.axes == (AP,)]
        kinds: dict[tuple[str, ...], list[Part]] = {}
        for part in layout.parts:
            kinds.setdefault(_node_axes(part), []).append(part)
        message = max(width // 2, 1)
        self.embed_aps = nn.Linear(len(self.ap_parts) + 1, width)
        self.kinds = nn.ModuleList(_Kind(parts, message, gates) for parts in kinds.values())
        self.stages = nn.ModuleList(_Stage(width, message, gates) for _ in range(stages))
        self.actor = nn.Linear(width, 1)
        self.critic = _two_layers(width, width, 1)
        nn.init.zeros_(self.actor.weight)
        nn.init.constant_(self.actor.bias, 0.5)

    def forward(self, observations: Tensor | Parts) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,). An AP is on with the chance sigmoid(logit).

        :param observations: A tensor (B, size) in the network's layout, or the parts by name, of any lengths.
        """
        parts = self.layout.split(observations) if isinstance(observations, Tensor) else observations
        link = next(part for part in self.layout.parts if AP in part.axes)
        batch = len(parts[link.name])
        num_aps = parts[link.name].shape[1 + _ap_axis(link)]
        ones = parts[link.name].new_ones(batch, num_aps)

        aps = self.embed_aps(_SPREAD * torch.stack([ones, *(parts[name] for name in self.ap_parts)], dim=-1))
        of_kinds = [kind(parts, ones) for kind in self.kinds]
        nodes = torch.cat([kind_nodes for kind_nodes, _ in of_kinds], dim=1)
        links = torch.cat([kind_links for _, kind_links in of_kinds], dim=1)
        for stage in self.stages:
            aps = stage(aps, nodes, links)
        return self.actor(aps).squeeze(-1), self.critic(aps).mean(dim=(1, 2))


class _Kind(nn.Module):
    """The N nodes of one kind, with their links."""

    def __init__(self, parts: list[Part], message: int, gates: int) -> None:
        super().__init__()
        self.node_parts = [part for part in parts if AP not in part.axes]
        self.link_parts = [part for part in parts if AP in part.axes]
        self.embed = nn.Linear(len(self.node_parts) + 1, message)
        self.slopes = nn.Parameter(torch.randn(len(self.link_parts), gates, 1) / 2)
        self.offsets = nn.Parameter(torch.randn(gates, 1) / 2)

    def forward(self, parts: Parts, ones: Tensor) -> tuple[Tensor, Tensor]:
        """The nodes' features (B, N, message), and their gates (B, N, gates × K). `ones` is (B, K)."""
        batch, num_aps = ones.shape
        of_nodes = [parts[part.name].reshape(batch, -1) for part in self.node_parts]
        of_links = [
            parts[part.name].movedim(1 + _ap_axis(part), -1).reshape(batch, -1, 1, num_aps) for part in self.link_parts
        ]
        count = (of_nodes + of_links)[0].shape[1]
        nodes = self.embed(torch.stack([ones.new_ones(batch, count), *of_nodes], dim=-1))
        opening = _SPREAD * self.offsets
        for feature, slope in zip(of_links, self.slopes, strict=True):
            opening = torch.addcmul(opening, feature, _SPREAD**2 * slope)
        gates = torch.sigmoid(opening).expand(batch, count, -1, num_aps)
        return nodes, gates.flatten(2)


class _Stage(nn.Module):
    """Messages go from the APs to the nodes, and their answers come back."""

    def __init__(self, width: int, message: int, gates: int) -> None:
        super().__init__()
        self.gates = gates
        self.send = nn.Linear(width, gates * message)
        self.answer = _two_layers(message, width, message)
        self.update = _two_layers(width + gates * message, width, width)
        self.norm = nn.LayerNorm(width)

    def forward(self, aps: Tensor, nodes: Tensor, links: Tensor) -> Tensor:
        """The APs' new features (B, K, width)."""
        batch, num_aps, _ = aps.shape
        sent = self.send(aps).reshape(batch, num_aps, self.gates, -1).transpose(1, 2).flatten(1, 2)
        answers = self.answer(nodes + links @ sent / math.sqrt(num_aps))
        received = links.mT @ answers / math.sqrt(nodes.shape[1])
        received = received.reshape(batch, self.gates, num_aps, -1).transpose(1, 2).flatten(2)
        return self.norm(aps + self.update(torch.cat([aps, received], dim=-1)))


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def _ap_axis(part: Part) -> int:
    return part.axes.index(AP)


def _node_axes(part: Part) -> tuple[str, ...]:
    """The axes of a part without that of the APs."""
    axes = list(part.axes)
    if AP in axes:
        axes.remove(AP)
    return tuple(axes)
