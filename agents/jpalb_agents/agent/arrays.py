"""The few operations in which NumPy and torch differ, so that a network's forward pass is written once.

Training needs torch. For one decision, nearly all of torch's time is the overhead of its calls, so NumPy runs it.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torch import nn

from jpalb_opt.foundation.arrays import Singles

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
        return _linear(weight, bias) if isinstance(module, nn.Linear) else _norm(weight, bias, module.eps)
    children = {name: in_numpy(child) for name, child in module.named_children()}
    return list(children.values()) if isinstance(module, nn.ModuleList) else SimpleNamespace(**children)


def _linear(weight: Singles, bias: Singles) -> Callable[[Singles], Singles]:
    return lambda x: (x.reshape(-1, len(weight)) @ weight + bias).reshape(*x.shape[:-1], -1)


def _norm(weight: Singles, bias: Singles, eps: float) -> Callable[[Singles], Singles]:
    mean = np.full((len(weight), 1), 1 / len(weight), dtype=np.float32)

    def norm(x: Singles) -> Singles:
        centred = x - x @ mean
        return centred / np.sqrt(np.square(centred) @ mean + eps) * weight + bias

    return norm
