"""One numeric array from a NumPy or MATLAB file. Nothing is unpickled, and only that array is loaded."""

import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jpalb_opt.files.matlab import read_matlab
from jpalb_opt.files.refusal import parsing
from jpalb_opt.files.text import open_bytes
from jpalb_opt.files.variables import Array, AxisLimits, Node, Stored, choose

SUFFIXES = (".npz", ".npy", ".mat")


def read_array(path: Path, variable: str | None, axes: AxisLimits = ()) -> Array:
    """The array called `variable`, which may be left out if the file holds only one."""
    if path.suffix.lower() == ".mat":
        return read_matlab(path, variable, axes)
    with open_bytes(path) as file, parsing(path, f"a {path.suffix} file of numbers"):
        if file.read(2) != b"PK":
            return choose(path, {"the array": _stored(lambda: nullcontext(file))}, variable, axes)
        with zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return choose(path, {name[:-4]: _stored(partial(archive.open, name)) for name in names}, variable, axes)


def _stored(opener: Callable[[], AbstractContextManager[IO[bytes]]]) -> Node:
    """What an array's header says of it."""

    def load() -> NDArray[Any]:
        with opener() as file:
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    with opener() as file:
        file.seek(0)
        first = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)
    if dtype.hasobject:
        return "is a pickle, which is never loaded; save it as a plain array of numbers"
    return Stored(shape, load) if dtype.kind in "fiuc" else "is not a full array of numbers"
