"""The graph network: no weight depends on the number of APs or users."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from jpalb_agents.agent.arrays import TORCH
from jpalb_agents.agent.link_budget import AP_FEATURES, USER_FEATURES, link_budget
from jpalb_envs import encoder, observation
from jpalb_opt.foundation.arrays import Singles

_ABSENT_LOGIT = -30.0
_FIRST_LOGIT = 0.5
_NEPERS_PER_DB = math.log(10) / 10


class Inputs(NamedTuple):
    """A batch of observations, decoded. The first three are those of `link_budget`."""

    gains: Singles
    margin: Singles
    present: Singles
    useful: Singles  # (B, K): 1 for an AP that is of any use
    aps: Singles  # (B, K, 7)
    users: Singles  # (B, U, 2)


def decode(flat: Singles, users: int, aps: int) -> Inputs:
    """The inputs for observations (B, size) with room for `users` × `aps`."""
    parts = observation.split(flat, users, aps)
    present, signal = parts.users[:, 0].copy(), parts.links[:, 0]
    best = signal.max(axis=1)
    gains_db = parts.links * encoder.LEAK_SPAN_DB
    gains_db[:, 0] = 0
    gains_db += signal[:, None] * encoder.SIGNAL_SPAN_DB + encoder.SIGNAL_CENTRE_DB
    described = np.empty((len(flat), aps, 7), dtype=np.float32)
    described[..., 0], described[..., 1] = parts.aps[:, 0] * 3, parts.aps[:, 1]
    # An AP's state matters in so far as waking costs something.
    described[..., 2] = (1 - parts.aps[:, 2]) * parts.costs[:, 1:2] * 4
    described[..., 3], described[..., 4:] = best * 3, parts.costs[:, None]
    return Inputs(
        gains=np.exp(gains_db * _NEPERS_PER_DB) * present[:, None, :, None],
        margin=np.sinh(parts.aps[:, 0] * encoder.MARGIN_SPAN) * encoder.MARGIN_KNEE,
        present=present,
        useful=((best > -1) | (parts.aps[:, 0] > 0)).astype(np.float32),
        aps=described,
        users=np.stack([parts.users[:, 1], signal.max(axis=2)], 2) * 3,
    )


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

    def forward(self, flat: Tensor, users: int, aps: int) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,) for observations (B, size) with room for `users` × `aps`."""
        logit, pooled = run_stages(TORCH, self, decode(flat.numpy(), users, aps))
        return logit, self.value(pooled.detach()).flatten()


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


def run_stages(xp: Any, layers: Any, given: Inputs) -> tuple[Any, Any]:
    """Logits (B, K) and the pooled states (B, 2 × width), in the arrays of `xp`, which `layers` must take."""
    (batch, aps), useful = given.useful.shape, xp.adopt(given.useful)
    user_mean = (given.present / np.maximum(given.present.sum(1, keepdims=True), 1))[:, None]
    ap_state, user_state = layers.embed_aps(xp.adopt(given.aps)), layers.embed_users(xp.adopt(given.users))
    logit = useful * 0 + _FIRST_LOGIT
    # Each user sends three messages: by support, by price, and to every AP alike.
    routes = np.repeat(user_mean[..., None], 3, axis=3).repeat(aps, axis=1)
    for stage in layers.stages:
        gate = xp.sigmoid(logit) * useful
        links, for_aps, for_users = link_budget(given.gains, given.margin, given.present, xp.plain(gate))
        served = (xp.adopt(links[:, 0]) * gate[:, None]) @ ap_state
        heard = stage.user_out(xp.relu(stage.user_in(xp.concat([user_state, served, xp.adopt(for_users)], 2))))
        user_state = stage.user_norm(user_state + heard)
        routes = routes.copy()
        routes[..., :2] = links.transpose(0, 3, 2, 1)
        asked = xp.adopt(routes.reshape(batch, aps, -1)) @ stage.send(user_state).reshape(batch, -1, heard.shape[2])
        update = stage.ap_out(xp.relu(stage.ap_in(xp.concat([ap_state, xp.adopt(for_aps)], 2)) + asked))
        ap_state, logit = stage.ap_norm(ap_state + update[..., :-1]), logit + 2 * update[..., -1]
    pooled = xp.concat([gate[:, None] @ ap_state / 8, xp.adopt(user_mean) @ user_state], 2)
    return logit * useful + _ABSENT_LOGIT * (1 - useful), pooled[:, 0]
