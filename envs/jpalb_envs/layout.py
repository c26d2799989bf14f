"""The named parts of a flat observation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import spaces

from jpalb_opt.foundation.arrays import Singles

USER, AP, SPOT, PROBE = "user", "ap", "spot", "probe"


@dataclass(frozen=True)
class Part:
    """One quantity of an observation. An entry x stands for `centre + span * x`, in `unit`.

    :param axes: What each axis runs over: "user", "ap", "spot" or "probe". A single number has none.
    :param low: The lower bound that the space declares. The upper one is 1.
    :param absent: The entry of a user or an AP that the observation has room for, but that is not there.
    """

    name: str
    axes: tuple[str, ...]
    shape: tuple[int, ...]
    unit: str = ""
    centre: float = 0.0
    span: float = 1.0
    low: float = -1.0
    absent: float = 0.0

    @property
    def dict_shape(self) -> tuple[int, ...]:
        """Its shape in a Dict observation. A single number has (1,) there, as Stable-Baselines3 needs."""
        return self.shape or (1,)


@dataclass(frozen=True)
class Layout:
    """The parts of an observation, in the order in which they lie in the flat vector."""

    parts: tuple[Part, ...]

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each part lies."""
        places = {}
        start = 0
        for part in self.parts:
            end = start + math.prod(part.shape)
            places[part.name] = slice(start, end)
            start = end
        return places

    @property
    def size(self) -> int:
        """The length of an observation."""
        return self.places[self.parts[-1].name].stop

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def count(self, axis: str) -> int:
        """How many users, APs, spots or probes there is room for."""
        return next(part.shape[part.axes.index(axis)] for part in self.parts if axis in part.axes)

    def resized(self, lengths: Mapping[str, int]) -> "Layout":
        """The same parts with other `lengths` of some axes, such as `{"user": 4, "ap": 16}`."""
        parts = []
        for part in self.parts:
            shape = tuple(lengths.get(axis, length) for axis, length in zip(part.axes, part.shape, strict=True))
            parts.append(replace(part, shape=shape))
        return Layout(tuple(parts))

    def split(self, flat: Any) -> dict[str, Any]:
        """Views of the parts by name. `flat` is an array or a tensor whose last axis holds one observation."""
        batch = tuple(flat.shape[:-1])
        return {part.name: flat[..., self.places[part.name]].reshape(batch + part.shape) for part in self.parts}

    def as_dict(self, flat: Singles) -> dict[str, Singles]:
        """Flat observations as members of `dict_space`. The last axis of `flat` holds one observation."""
        batch = flat.shape[:-1]
        return {part.name: flat[..., self.places[part.name]].reshape(batch + part.dict_shape) for part in self.parts}

    def stretch(self, flat: Any, first: str, last: str, *shape: int) -> Any:
        """One view of the parts from `first` to `last`, in this shape."""
        entries = flat[..., self.places[first].start : self.places[last].stop]
        return entries.reshape(*flat.shape[:-1], *shape)

    def space(self) -> spaces.Box:
        """A Box that carries this layout in its attribute `layout`."""
        low = np.empty(self.size, dtype=np.float32)
        for part in self.parts:
            low[self.places[part.name]] = part.low
        box = spaces.Box(low, 1, low.shape, np.float32)
        box.layout = self  # type: ignore[attr-defined]
        return box

    def dict_space(self) -> spaces.Dict:
        """A Dict with a Box for each part, in their order. It too carries this layout in its attribute `layout`."""
        named = spaces.Dict([(part.name, spaces.Box(part.low, 1, part.dict_shape, np.float32)) for part in self.parts])
        named.layout = self  # type: ignore[attr-defined]
        return named

    def pad(self, flat: Singles, wider: "Layout", out: Singles) -> None:
        """Write observations into `out`, which is zero and has room for more users or APs."""
        given = self.split(flat)
        places = wider.split(out)
        for part in self.parts:
            if part.absent:
                places[part.name][...] = part.absent
            corner = tuple(slice(length) for length in part.shape)
            places[part.name][..., *corner] = given[part.name]
