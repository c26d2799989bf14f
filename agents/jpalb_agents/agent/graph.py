"""The graph network: no weight depends on the number of APs or users."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from jpalb_agents.agent import headroom
from jpalb_agents.agent.arrays import TORCH, Linear
from jpalb_agents.agent.link_budget import AP_FEATURES, USER_FEATURES, link_budget
from jpalb_envs import encoder, observation
from jpalb_opt.foundation.arrays import Bools, Singles

ABSENT_LOGIT = -30.0
_FIRST_LOGIT = 0.5
_LATE_STAGES, _AHEAD_FEATURES = 4, 11
# Weights taken over from another task are too sure of themselves to try much in the waking environment.
_SOFTENING = 0.3
_NEPERS_PER_DB = math.log(10) / 10


class Ahead(NamedTuple):
    """What the waking environment's observation adds, decoded."""

    survey: Singles  # (B, spots, K): b² Pmax / γ of a newcomer
    awake: Singles  # (B, K)
    growth: Singles  # (B, K): the factor by which each echo changed in the last step
    aps: Singles  # (B, K, 11)


class Inputs(NamedTuple):
    """A batch of observations, decoded. The first three are those of `link_budget`."""

    gains: Singles
    margin: Singles
    present: Singles
    useful: Singles  # (B, K): 1 for an AP that is of any use
    aps: Singles  # (B, K, 7)
    users: Singles  # (B, U, 2)
    ahead: Ahead | None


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
        useful=_useful(parts).astype(np.float32),
        aps=described,
        users=np.stack([parts.users[:, 1], signal.max(axis=2)], 2) * 3,
        ahead=_decode_ahead(flat, parts, users, aps) if flat.shape[1] > observation.size(users, aps) else None,
    )


def _useful(parts: observation.Parts) -> Bools:
    return (parts.links[:, 0].max(axis=1) > -1) | (parts.aps[:, 0] > 0)


def _decode_ahead(flat: Singles, parts: observation.Parts, users: int, aps: int) -> Ahead:
    waiting, trend, clock, survey = observation.split_outlook(flat, users, aps)
    (sine, cosine), taken = clock.T, parts.users[:, 0].sum(axis=1) / users
    described = np.empty((len(flat), aps, _AHEAD_FEATURES), dtype=np.float32)
    described[..., 0], described[..., 1] = waiting, parts.aps[:, 2]
    described[..., 2], described[..., 3] = survey.sum(axis=1) * (10 / survey.shape[1]), survey.min(axis=1) * 6
    described[..., 4] = 3 * trend
    described[..., 5:] = np.array([sine, cosine, 2 * sine * cosine, 1 - 2 * sine**2, 3 * taken - 2, taken // 1]).T[
        :, None
    ]
    strength = np.exp((survey * encoder.SIGNAL_SPAN_DB + encoder.SIGNAL_CENTRE_DB) * _NEPERS_PER_DB)
    return Ahead(strength, parts.aps[:, 2].copy(), np.exp(trend), described)


class GraphNetwork(nn.Module):
    """Refines one logit an AP over several stages.

    Each stage reads the logits as a fractional set, gets its link budget, passes messages from APs to users
    and back along the links that matter, and corrects the logits. With `outlook`, for the waking environment, the
    later stages also get the set's headroom. That part starts at zero, so weights without it can be taken over.
    """

    def __init__(self, width: int, stages: int, outlook: bool, generator: torch.Generator) -> None:
        super().__init__()
        self.embed_aps, self.embed_users = Linear(7, width).drawn(generator), Linear(2, width).drawn(generator)
        self.stages = nn.ModuleList(_Stage(width, generator) for _ in range(stages))
        self.value = _head(2 * width, width, generator)
        self.outlook = _Outlook(width, stages, generator) if outlook else None

    def forward(self, flat: Tensor, users: int, aps: int) -> tuple[Tensor, Tensor]:
        """Logits (B, K) and values (B,) for observations (B, size) with room for `users` × `aps`."""
        rows = flat.numpy()
        if rows.shape[1] > observation.size(users, aps):
            return self._heads(decode(rows, users, aps))
        # Most rows of a wide mix are mostly padding, so the small ones are run apart, without it.
        parts = observation.split(rows, users, aps)
        last_ap = _useful(parts).cumsum(axis=1).argmax(axis=1)
        sizes = np.stack([parts.users[:, 0].sum(axis=1), last_ap + 1], 1).astype(int)
        logits, values = torch.full((len(rows), aps), ABSENT_LOGIT), torch.zeros(len(rows))
        small = sizes.prod(axis=1) * 5 <= users * aps
        for chosen in filter(len, (np.flatnonzero(small), np.flatnonzero(~small))):
            kept = sizes[chosen].max(axis=0).tolist()
            cropped = observation.crop(rows[chosen], (users, aps), kept)
            logits[chosen, : kept[1]], values[chosen] = self._heads(decode(cropped, *kept))
        return logits, values

    def _heads(self, given: Inputs) -> tuple[Tensor, Tensor]:
        logit, ap_state, user_state = run_stages(TORCH, self, given)
        gate, ap_state = torch.sigmoid(logit.detach()), ap_state.detach()
        if self.outlook is None or given.ahead is None:
            user_mean = torch.from_numpy(_mean_weights(given.present))
            pooled = torch.cat([gate[:, None] @ ap_state / 8, user_mean @ user_state.detach()], 2)
            return logit, self.value(pooled).flatten()
        # A state's worth is mostly a sum over the APs: which are wanted, and which of those must still be woken.
        waiting = torch.from_numpy(given.ahead.aps[..., 0].copy())
        wanted = torch.stack([gate, waiting, gate * waiting], 2)
        return logit, self.outlook.critic(torch.cat([ap_state, 4 * wanted], 2)).sum((1, 2)) / 8


def _head(inputs: int, width: int, generator: torch.Generator) -> nn.Sequential:
    return nn.Sequential(Linear(inputs, width).drawn(generator), nn.ReLU(), Linear(width, 1).drawn(generator))


def _mean_weights(present: Singles) -> Singles:
    return (present / np.maximum(present.sum(1, keepdims=True), 1))[:, None]


class _Stage(nn.Module):
    def __init__(self, width: int, generator: torch.Generator) -> None:
        super().__init__()
        self.user_in = Linear(2 * width + USER_FEATURES, width).drawn(generator)
        self.user_out, self.send = Linear(width, width).drawn(generator), Linear(width, 3 * width).drawn(generator)
        self.ap_in = Linear(width + AP_FEATURES, width).drawn(generator)
        self.ap_out = Linear(width, width + 1).drawn(generator)
        self.ap_norm, self.user_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        with torch.no_grad():
            self.ap_out.weight[-1] *= 0.1
            self.ap_out.bias[-1] = 0


class _Outlook(nn.Module):
    def __init__(self, width: int, stages: int, generator: torch.Generator) -> None:
        super().__init__()
        self.embed, self.critic = Linear(_AHEAD_FEATURES, width), _head(width + 3, width, generator)
        self.critic[-1] = Linear(width, 1)
        self.late = nn.ModuleList(
            Linear(headroom.FEATURES + _AHEAD_FEATURES, width + 1) for _ in range(min(stages, _LATE_STAGES))
        )


def run_stages(xp: Any, layers: Any, given: Inputs) -> tuple[Any, Any, Any]:
    """Logits (B, K) and the last states of APs and users, in the arrays of `xp`, which `layers` must take."""
    (batch, aps), useful, user_mean = given.useful.shape, xp.adopt(given.useful), _mean_weights(given.present)
    ap_state, user_state = layers.embed_aps(xp.adopt(given.aps)), layers.embed_users(xp.adopt(given.users))
    logit, late = useful * 0 + _FIRST_LOGIT, []
    if given.ahead is not None:
        ap_state, late = ap_state + layers.outlook.embed(xp.adopt(given.ahead.aps)), layers.outlook.late
    # Each user sends three messages: by support, by price, and to every AP alike.
    routes = np.repeat(user_mean[..., None], 3, axis=3).repeat(aps, axis=1)
    for from_end, stage in enumerate(layers.stages, -len(layers.stages)):
        gate = xp.sigmoid(logit) * useful
        links, for_aps, for_users = link_budget(given.gains, given.margin, given.present, xp.plain(gate))
        served = (xp.adopt(links[:, 0]) * gate[:, None]) @ ap_state
        heard = stage.user_out(xp.relu(stage.user_in(xp.concat([user_state, served, xp.adopt(for_users)], 2))))
        user_state = stage.user_norm(user_state + heard)
        routes = routes.copy()
        routes[..., :2] = links.transpose(0, 3, 2, 1)
        asked = xp.adopt(routes.reshape(batch, aps, -1)) @ stage.send(user_state).reshape(batch, -1, heard.shape[2])
        if given.ahead is not None and -from_end <= len(late):
            room = headroom.headroom(*given[:3], *given.ahead[:3], xp.plain(gate))
            advice = late[from_end](xp.adopt(np.concatenate([room, given.ahead.aps], 2)))
            asked, logit = asked + 3 * advice[..., :-1], logit + 3 * advice[..., -1]
        update = stage.ap_out(xp.relu(stage.ap_in(xp.concat([ap_state, xp.adopt(for_aps)], 2)) + asked))
        ap_state, logit = stage.ap_norm(ap_state + update[..., :-1]), logit + 2 * update[..., -1]
    if given.ahead is not None:
        logit = logit * _SOFTENING
    return logit * useful + ABSENT_LOGIT * (1 - useful), ap_state, user_state
