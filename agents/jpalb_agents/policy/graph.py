"""The graph network: no weight depends on the number of APs or users."""

import math

import torch
from torch import Tensor, nn

from jpalb_agents.policy.link_budget import AP_FEATURES, USER_FEATURES, link_budget
from jpalb_envs import observation

ABSENT_LOGIT = -30.0
FIRST_LOGIT = 0.5
_NEPERS_PER_DB = math.log(10) / 10


class GraphNetwork(nn.Module):
    """Refines one logit an AP over several stages.

    Each stage reads the logits as a fractional set, gets its link budget, passes messages from APs to users
    and back along the links that matter, and corrects the logits.
    """

    def __init__(self, width: int, stages: int) -> None:
        super().__init__()
        self.embed_aps, self.embed_users = nn.Linear(7, width), nn.Linear(2, width)
        self.stages = nn.ModuleList(_Stage(width) for _ in range(stages))
        self.value = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))

    def embed(self, flat: Tensor, users: int, aps: int) -> tuple[Tensor, ...]:
        """The first three arguments of `link_budget`, which APs are of any use, and the states of APs and users."""
        parts = observation.split(flat, users, aps)
        present, signal = parts.users[:, 0].contiguous(), parts.links[:, 0]
        best = signal.amax(dim=1)
        useful = ((best > -1) | (parts.aps[:, 0] > 0)).float()
        strength_db = signal * observation.SIGNAL_SPAN_DB + observation.SIGNAL_CENTRE_DB
        leak_db = strength_db[:, None] + parts.links[:, 1:] * observation.LEAK_SPAN_DB
        gains = torch.exp(torch.cat([strength_db[:, None], leak_db], 1) * _NEPERS_PER_DB) * present[:, None, :, None]
        margin = torch.sinh(parts.aps[:, 0] * observation.MARGIN_SPAN) * observation.MARGIN_KNEE

        costs = parts.costs[:, :, None].expand(-1, -1, aps)
        # An AP's state matters in so far as waking costs something.
        asleep = (1 - parts.aps[:, 2:]) * costs[:, 1:2] * 4
        described = torch.cat([parts.aps[:, :1] * 3, parts.aps[:, 1:2], asleep, best[:, None] * 3, costs], 1)
        ap_state = self.embed_aps(described.transpose(1, 2))
        user_state = self.embed_users(torch.stack([parts.users[:, 1], signal.amax(dim=2)], 2) * 3)
        return gains, margin, present, useful, ap_state, user_state

    def forward(self, flat: Tensor, users: int, aps: int) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,) for observations (B, size) with room for `users` × `aps`."""
        gains, margin, present, useful, ap_state, user_state = self.embed(flat, users, aps)
        fixed = gains.numpy(), margin.numpy(), present.numpy()
        user_mean = (present / present.sum(1, keepdim=True).clamp(min=1))[:, None]
        logit = torch.full_like(useful, FIRST_LOGIT)
        for stage in self.stages:
            gate = torch.sigmoid(logit) * useful
            budget = [torch.from_numpy(array) for array in link_budget(*fixed, gate.detach().numpy())]
            ap_state, user_state, change = stage(ap_state, user_state, gate, user_mean, *budget)
            logit = logit + change
        pooled = torch.cat([gate[:, None] @ ap_state / 8, user_mean @ user_state], 2)
        return torch.where(useful > 0, logit, ABSENT_LOGIT), self.value(pooled.detach()).flatten()


class _Stage(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.user_in, self.user_out = nn.Linear(2 * width + USER_FEATURES, width), nn.Linear(width, width)
        self.send = nn.Linear(width, 3 * width)
        self.ap_in, self.ap_out = nn.Linear(width + AP_FEATURES, width), nn.Linear(width, width + 1)
        self.ap_norm, self.user_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        with torch.no_grad():
            self.ap_out.weight[-1] *= 0.1
            self.ap_out.bias[-1] = 0

    def forward(
        self,
        ap_state: Tensor,
        user_state: Tensor,
        gate: Tensor,
        user_mean: Tensor,
        links: Tensor,
        for_aps: Tensor,
        for_users: Tensor,
    ) -> tuple[Tensor, Tensor, Tensor]:
        served = (links[:, 0] * gate[:, None]) @ ap_state
        heard = self.user_out(self.user_in(torch.cat([user_state, served, for_users], 2)).relu())
        user_state = self.user_norm(user_state + heard)
        # Each user sends three messages: by support, by price, and to every AP alike.
        weights = torch.cat([links, user_mean[..., None].expand_as(links[:, :1])], 1).permute(0, 3, 2, 1).flatten(2)
        asked = weights @ self.send(user_state).reshape(len(gate), -1, ap_state.shape[2])
        update = self.ap_out((self.ap_in(torch.cat([ap_state, for_aps], 2)) + asked).relu())
        return self.ap_norm(ap_state + update[..., :-1]), user_state, 2 * update[..., -1]
