"""One array among a file's variables, which may lie within structs and cells. Only that array is loaded."""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jpalb_opt.files.refusal import MAX_VALUES, Limits, Refusal, check_shape, check_size, opened
from jpalb_opt.files.variables import Node, Stored, matlab_variables, numpy_variables
from jpalb_opt.foundation.settings import suggestion

SUFFIXES = (".npz", ".npy", ".mat")

Array = tuple[str, NDArray[Any], bool]
"""A variable's name, its values, and whether their first axis counts the cells that they were stacked from."""


def read_array(path: Path, variable: str | None, limits: Limits = ()) -> Array:
    """The array at `variable`. MATLAB's parsers can crash on a damaged file, so they run as a program of their own.

    The workers of a vector environment may start a program, though not a process of `multiprocessing`.
    """
    if path.suffix.lower() != ".mat":
        return _read(path, variable, limits)
    with tempfile.TemporaryDirectory() as folder:
        out = os.path.join(folder, "array.npz")
        command = [sys.executable, "-P", "-m", __name__, json.dumps([str(path), variable, limits], default=int), out]
        found = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)})
        if found.returncode == 1:  # an error of Python's own, where a crash has the number of a signal
            raise RuntimeError(f"the MATLAB reader could not run: {found.stderr.decode(errors='replace')[-500:]}")
        if found.returncode:
            raise Refusal(f"{path} is damaged, or too large for the memory: the MATLAB reader crashed on it")
        with np.load(out, allow_pickle=False) as answer:
            if "reason" in answer:
                raise Refusal(str(answer["reason"]), **json.loads(str(answer["form"])))
            return str(answer["name"]), answer["values"], bool(answer["stacked"])


def _answer(request: str, out: str) -> None:
    """That program: it writes the array, or the refusal, to the file `out`."""
    path, variable, limits = json.loads(request)
    try:
        name, values, stacked = _read(Path(path), variable, limits)
        np.savez(out, name=name, values=values, stacked=stacked)
    except Refusal as error:
        np.savez(out, reason=error.reason, form=json.dumps(error.form))


def _read(path: Path, variable: str | None, limits: Limits) -> Array:
    with opened(path, f"a {path.suffix} file of numbers") as file:
        variables = matlab_variables(path, file) if path.suffix.lower() == ".mat" else numpy_variables(file)
        name, array = _choose(path, variables, variable)
        if 0 in array.shape:
            raise Refusal(f"{path}: {name} is empty")
        check_size(path, math.prod(array.shape), MAX_VALUES, f"values in {name}")
        if len(limits) == len(array.shape) and not array.stacked:
            check_shape(path, array.shape, limits)
        return name, array.load(), array.stacked


def _choose(path: Path, variables: dict[str, Node], variable: str | None) -> tuple[str, Stored]:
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
        if isinstance(node, list) and len(node) > 1 and (stack := _stacked(node)):
            return name, stack
        members = _members(name, node)
        usable = [key for key, member in members.items() if not isinstance(member, str)] or list(members)[:1]
        if not usable:
            raise Refusal(f"{path} holds no array of numbers")
        if len(usable) > 1:
            raise Refusal(f"{path} holds {', '.join(usable[:30])}; say which variable to read", variable="NAME")
        name, node = usable[0], _opened(members[usable[0]])
    return name, node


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


def _stacked(cells: list[Node]) -> Stored | None:
    """Cells of one shape as one array."""
    arrays = [cell for cell in map(_opened, cells) if isinstance(cell, Stored)]
    if len(arrays) < len(cells) or len({array.shape for array in arrays}) > 1:
        return None
    return Stored((len(arrays), *arrays[0].shape), lambda: np.stack([array.load() for array in arrays]), stacked=True)


if __name__ == "__main__":
    _answer(*sys.argv[1:])
