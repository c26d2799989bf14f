"""The few operations in which NumPy and torch differ, so that a network's forward pass is written once.

Training needs torch. For one decision, nearly all of torch's time is the overhead of its calls, so NumPy runs it.
The layers take either kind of array, and always use the weights that they have at that moment.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor, nn

from jpalb_opt.foundation.arrays import Singles
from jpalb_opt.foundation.jit import compiled


def plain(array: Any) -> Singles:
    """A NumPy array of the same numbers. No gradient passes through it."""
    return array.float().numpy(force=True) if isinstance(array, Tensor) else array


def like(model: Any, array: Singles) -> Any:
    """A NumPy array in the kind, type and device of `model`."""
    return torch.from_numpy(array).to(model) if isinstance(model, Tensor) else array


def concat(*parts: Any) -> Any:
    """Joined along the last axis."""
    return torch.cat(parts, -1) if isinstance(parts[0], Tensor) else np.concatenate(parts, -1)


def columns(features: Mapping[str, Any]) -> Any:
    """Features (B, n), or (B, 1) after the first, as the columns of one array (B, n, features)."""
    first, *_ = parts = list(features.values())
    if isinstance(first, Tensor):
        return torch.stack(torch.broadcast_tensors(*parts), 2)
    out = np.empty((*first.shape, len(parts)), dtype=np.float32)
    for column, part in enumerate(parts):
        out[..., column] = part
    return out


def largest(array: Any, axis: int) -> Any:
    """The maximum along an axis."""
    return array.amax(axis) if isinstance(array, Tensor) else array.max(axis)


def relu(array: Any) -> Any:
    """max(x, 0)."""
    return array.relu() if isinstance(array, Tensor) else np.maximum(array, 0)


def sigmoid(array: Any) -> Any:
    """1 / (1 + exp(-x))."""
    return array.sigmoid() if isinstance(array, Tensor) else expit(array)


def _weights(tensor: Tensor) -> Singles:
    """`plain`, in a tenth of its time where the array shares the tensor's memory, and so follows its updates."""
    return _view(tensor, tensor.data_ptr()) if tensor.is_cpu and tensor.dtype is torch.float32 else plain(tensor)


@lru_cache(maxsize=1024)
def _view(tensor: Tensor, _address: int) -> Singles:
    return plain(tensor)


class Linear(nn.Linear):
    """A linear layer that starts at zero, or with a `generator` at torch's usual first weights."""

    def __init__(self, inputs: int, outputs: int, generator: torch.Generator | None = None) -> None:
        super().__init__(inputs, outputs)
        if generator is not None:
            nn.init.kaiming_uniform_(self.weight, a=5**0.5, generator=generator)
            nn.init.uniform_(self.bias, -(inputs**-0.5), inputs**-0.5, generator=generator)

    def reset_parameters(self) -> None:
        """Zero the weights, and so draw nothing from torch's global generator."""
        nn.init.zeros_(self.weight)
        nn.init.zeros_(self.bias)

    def __call__(self, x: Any) -> Any:
        """x Wᵀ + b."""
        if isinstance(x, Tensor):
            return super().__call__(x)
        out = x @ _weights(self.weight).T
        out += _weights(self.bias)
        return out


class LayerNorm(nn.LayerNorm):
    """Torch's layer, for NumPy arrays (B, n, width) too."""

    def __call__(self, x: Any) -> Any:
        """Each row, with its mean removed and its spread scaled."""
        if isinstance(x, Tensor):
            return super().__call__(x)
        return _standardised(x, self.eps, _weights(self.weight), _weights(self.bias))


@compiled
def _standardised(x: Singles, eps: float, weight: Singles, bias: Singles) -> Singles:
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
