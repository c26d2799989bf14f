"""The graph network's stages, compiled, for single decisions.

At a batch of 1 to 8, nearly all of torch's time is the overhead of its calls. A test holds this to graph.py.
"""

import numpy as np
import torch

from jpalb_agents.policy.graph import ABSENT_LOGIT, FIRST_LOGIT, GraphNetwork
from jpalb_agents.policy.link_budget import Singles, link_budget
from jpalb_opt.foundation.jit import compiled

_LAYERS = ("user_in", "user_out", "user_norm", "send", "ap_in", "ap_out", "ap_norm")


class Inference:
    """A network's logits, with its weights as they are now."""

    def __init__(self, network: torch.nn.Module) -> None:
        self._network = network
        self._layers: tuple[Singles, ...] = ()
        if isinstance(network, GraphNetwork):
            self._layers = tuple(np.stack([_packed(getattr(s, name)) for s in network.stages]) for name in _LAYERS)

    def __call__(self, flat: Singles, users: int, aps: int) -> Singles:
        """Logits (B, K) for observations (B, size)."""
        with torch.inference_mode():
            if not isinstance(self._network, GraphNetwork):
                return self._network(torch.from_numpy(flat), users, aps)[0].numpy()
            inputs = [tensor.contiguous().numpy() for tensor in self._network.embed(torch.from_numpy(flat), users, aps)]
        return _stages(self._layers, *inputs)


def _packed(layer: torch.nn.Linear | torch.nn.LayerNorm) -> Singles:
    """The transposed weights, with the bias as a last row."""
    return np.ascontiguousarray(np.vstack([layer.weight.detach().numpy().T, layer.bias.detach().numpy()]))


@compiled
def _stages(
    layers: tuple[Singles, ...],
    gains: Singles,
    margin: Singles,
    present: Singles,
    useful: Singles,
    ap_states: Singles,
    user_states: Singles,
) -> Singles:
    user_in, user_out, user_norm, send, ap_in, ap_out, ap_norm = layers
    (batch, aps, width), users = ap_states.shape, present.shape[1]
    logits = np.full((batch, aps), FIRST_LOGIT, dtype=np.float32)
    for n in range(batch):
        ap_state, user_state, logit = ap_states[n].copy(), user_states[n].copy(), logits[n : n + 1]
        weights = np.empty((aps, 3 * users), dtype=np.float32)
        for s in range(len(send)):
            gate = useful[n] / (np.float32(1) + np.exp(-logit))
            links, for_aps, for_users = link_budget(gains[n : n + 1], margin[n : n + 1], present[n : n + 1], gate)
            served = (links[0, 0] * gate) @ ap_state
            hidden = _linear(user_in[s], np.concatenate((user_state, served, for_users[0]), axis=1))
            _add_and_norm(user_state, _linear(user_out[s], np.maximum(hidden, np.float32(0))), user_norm[s])
            for j in range(users):
                mean = present[n, j] / max(present[n].sum(), 1)
                for k in range(aps):
                    weights[k, 3 * j], weights[k, 3 * j + 1] = links[0, 0, j, k], links[0, 1, j, k]
                    weights[k, 3 * j + 2] = mean
            asked = weights @ _linear(send[s], user_state).reshape(3 * users, width)
            hidden = _linear(ap_in[s], np.concatenate((ap_state, for_aps[0]), axis=1)) + asked
            update = _linear(ap_out[s], np.maximum(hidden, np.float32(0)))
            _add_and_norm(ap_state, update, ap_norm[s])
            for k in range(aps):
                logit[0, k] = logit[0, k] + 2 * update[k, width] if useful[n, k] else ABSENT_LOGIT
    return logits


@compiled
def _linear(layer: Singles, rows: Singles) -> Singles:
    out = rows @ layer[:-1]
    for row in range(len(out)):
        for column in range(out.shape[1]):
            out[row, column] += layer[-1, column]
    return out


@compiled
def _add_and_norm(state: Singles, update: Singles, layer: Singles) -> None:
    """state = LayerNorm(state + the leading columns of `update`)."""
    rows, width = state.shape
    for row in range(rows):
        mean = variance = np.float32(0)
        for column in range(width):
            state[row, column] += update[row, column]
            mean += state[row, column] / np.float32(width)
        for column in range(width):
            variance += (state[row, column] - mean) * (state[row, column] - mean) / np.float32(width)
        scale = np.float32(1 / np.sqrt(variance + 1e-5))
        for column in range(width):
            state[row, column] = (state[row, column] - mean) * scale * layer[0, column] + layer[1, column]
