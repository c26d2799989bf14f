"""Choosing one array among a file's variables, which may lie within structs and cells."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jpalb_opt.files import limits
from jpalb_opt.files.refusal import Refusal
from jpalb_opt.foundation.settings import suggestion


@dataclass(frozen=True)
class Stored:
    """An array of numbers that has not been loaded yet."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]


@dataclass(frozen=True)
class Array:
    """An array and its name. If `stacked`, its first axis counts the cells that it was stacked from."""

    name: str
    values: NDArray[Any]
    stacked: bool = False


AxisLimits = Sequence[tuple[int | None, str]]
"""For each axis that an array should have, its greatest size and what it counts."""

Node = Stored | dict[str, "Node"] | list["Node"] | Callable[[], "Node"] | str
"""An array, a struct, a cell array, a function that gives a Node, or the reason that something cannot be read."""


def choose(path: Path, variables: dict[str, Node], variable: str | None, axes: AxisLimits) -> Array:
    """The array at `variable`, such as `data.loss` or `beta{2}`. Where there is only one, no name is needed."""
    node: Node = variables
    name = ""
    steps = [variable] if variable in variables else re.findall(r"[^.{}()]+", variable or "")
    for step in map(str, steps):
        node = _opened(_step(path, name, node, step))
        name += f"{{{step}}}" if name and step.isdigit() else f".{step}" if name else step
    while not isinstance(node, Stored):
        if isinstance(node, str):
            raise Refusal(f"{path}: {name} {node}")
        if isinstance(node, list) and len(node) > 1 and (stack := _stacked(path, name, node)):
            return stack
        members = _members(name, node)
        usable = [key for key, member in members.items() if not isinstance(member, str)] or list(members)[:1]
        if not usable:
            raise Refusal(f"{path} holds no array of numbers")
        if len(usable) > 1:
            raise Refusal(f"{path} holds {', '.join(usable[:30])}; say which variable to read", variable="NAME")
        name, node = usable[0], _opened(members[usable[0]])
    _check(path, name, math.prod(node.shape))
    for size, limit in zip(node.shape, axes, strict=True) if len(axes) == len(node.shape) else ():
        limits.check_size(path, size, *limit)
    return Array(name, node.load())


def _opened(node: Node) -> Node:
    return _opened(node()) if callable(node) else node


def _members(name: str, node: Node) -> dict[str, Node]:
    if isinstance(node, list):
        return {f"{name}{{{index}}}": member for index, member in enumerate(node, 1)}
    assert isinstance(node, dict)
    return {f"{name}.{key}" if name else key: member for key, member in node.items()}


def _step(path: Path, name: str, node: Node, step: str) -> Node:
    if isinstance(node, list):
        if not step.isdecimal():  # a field of every struct in an array of them
            return [_step(path, name, _opened(member), step) for member in node]
        if 1 <= int(step) <= len(node):
            return node[int(step) - 1]
        raise Refusal(f"{path}: {name} has cells 1 to {len(node)}, not {step}")
    known = node if isinstance(node, dict) else {}
    if step not in known:
        owner, names = f"{path}: {name}" if name else path, ", ".join(known) or "nothing"
        raise Refusal(f"{owner} has no variable {step!r}, only {names}{suggestion(step, known)}")
    return known[step]


def _stacked(path: Path, name: str, cells: list[Node]) -> Array | None:
    """Cells of one shape as one array."""
    arrays = [cell for cell in map(_opened, cells) if isinstance(cell, Stored)]
    if len(arrays) < len(cells) or len({array.shape for array in arrays}) > 1:
        return None
    _check(path, name, len(arrays) * math.prod(arrays[0].shape))
    return Array(name, np.stack([array.load() for array in arrays]), stacked=True)


def _check(path: Path, name: str, size: int) -> None:
    if size == 0:
        raise Refusal(f"{path}: {name} is empty")
    limits.check_size(path, size, limits.MAX_VALUES, f"values in {name}")
