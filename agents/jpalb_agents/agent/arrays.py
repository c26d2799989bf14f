"""The few operations in which NumPy and torch differ, so that a network's forward pass is written once.

Training needs torch. For one decision, nearly all of torch's time is the overhead of its calls, so NumPy runs it.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torch import nn

from jpalb_opt.foundation.arrays import Singles
from jpalb_opt.foundation.jit import compiled

TORCH = SimpleNamespace(
    concat=torch.cat, relu=torch.relu, sigmoid=torch.sigmoid, adopt=torch.from_numpy, plain=lambda x: x.detach().numpy()
)
NUMPY = SimpleNamespace(
    concat=np.concatenate, relu=lambda x: np.maximum(x, 0), sigmoid=expit, adopt=np.asarray, plain=np.asarray
)


def in_numpy(module: nn.Module) -> Any:
    """The same tree of layers as NumPy functions, with the weights as they are now."""
    if isinstance(module, nn.Linear | nn.LayerNorm):
        weight, bias = (np.array(TORCH.plain(tensor).T, order="C") for tensor in (module.weight, module.bias))
        if isinstance(module, nn.Linear):
            return lambda x: x @ weight + bias
        return lambda x: _normalised(x, weight, bias, module.eps)
    children = {name: in_numpy(child) for name, child in module.named_children()}
    return list(children.values()) if isinstance(module, nn.ModuleList) else SimpleNamespace(**children)


@compiled
def _normalised(x: Singles, weight: Singles, bias: Singles, eps: float) -> Singles:
    batch, rows, width = x.shape
    out = np.empty((batch, rows, width), dtype=np.float32)
    for n in range(batch):
        for row in range(rows):
            mean = variance = np.float32(0)
            for column in range(width):
                mean += x[n, row, column]
            mean /= np.float32(width)
            for column in range(width):
                variance += (x[n, row, column] - mean) * (x[n, row, column] - mean)
            scale = np.float32(1 / np.sqrt(variance / width + eps))
            for column in range(width):
                out[n, row, column] = (x[n, row, column] - mean) * scale * weight[column] + bias[column]
    return out


class Linear(nn.Linear):
    """A linear layer that starts at zero and draws nothing from torch's global generator."""

    def reset_parameters(self) -> None:
        """Zero the weights."""
        nn.init.zeros_(self.weight)
        nn.init.zeros_(self.bias)

    def drawn(self, generator: torch.Generator) -> "Linear":
        """This layer with torch's usual first weights."""
        nn.init.kaiming_uniform_(self.weight, a=5**0.5, generator=generator)
        nn.init.uniform_(self.bias, -(self.in_features**-0.5), self.in_features**-0.5, generator=generator)
        return self
