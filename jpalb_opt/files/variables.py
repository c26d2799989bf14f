"""The variables of a NumPy or MATLAB file, as a tree whose arrays are not loaded yet. Nothing is unpickled."""

import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jpalb_opt.files.refusal import MAX_BYTES, Refusal, check_size

_NO_NUMBERS = "is not a full array of numbers"
_HEADER_BYTES = 128
_COMPRESSED = 15
_CELL, _STRUCT, _OPAQUE, _NUMERIC = 1, 2, 17, range(6, 16)  # classes of the level 5 format
_HDF_NUMERIC = ("double", "single", *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)))
_MAX_CELLS = 2**20


@dataclass(frozen=True)
class Stored:
    """An array of numbers that has not been loaded yet. If `stacked`, its first axis counts the cells that hold it."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]
    stacked: bool = False


Node = Stored | dict[str, "Node"] | list["Node"] | Callable[[], "Node"] | str
"""An array, a struct, a cell array, a function that gives a Node, or the reason that something cannot be read."""


def numpy_variables(file: IO[bytes]) -> dict[str, Node]:
    """Those of an .npz archive, or the one of an .npy file."""
    if file.read(2) != b"PK":
        return {"the array": _npy(file)}
    archive = zipfile.ZipFile(file)
    return {name[:-4]: _npy(archive.open(name)) for name in archive.namelist() if name.endswith(".npy")}


def _npy(file: IO[bytes]) -> Node:
    """What an array's header says of it."""
    file.seek(0)
    first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)
    file.seek(0)
    if dtype.hasobject:
        return "is a pickle, which is never loaded; save it as a plain array of numbers"
    load = partial(np.lib.format.read_array, file, allow_pickle=False)
    return Stored(shape, load) if dtype.kind in "fiuc" else _NO_NUMBERS


def matlab_variables(path: Path, file: IO[bytes]) -> dict[str, Node]:
    """Those of a .mat file: up to version 7 through SciPy, and version 7.3 through h5py."""
    header = file.read(_HEADER_BYTES)
    if header.startswith((b"#", b"Octave-", b"\x89HDF", b"\x1f\x8b")):
        raise Refusal(f"{path} is in one of Octave's own formats; save it again with save -v7")
    if header.startswith(b"MATLAB 7.3"):
        return _hdf(path)
    if 0 in header[:4]:  # version 4 has no header, and no compression
        check_size(path, path.stat().st_size, MAX_BYTES, "bytes")
        return _load(header + file.read())
    return _level_5(path, file, header)


def _level_5(path: Path, file: IO[bytes], header: bytes) -> dict[str, Node]:
    """Each variable's name, shape and unpacked size, from its first bytes. SciPy would unpack them all."""
    order = {b"IM": "<", b"MI": ">"}.get(header[-2:])
    if order is None:
        raise ValueError("it has no MATLAB header")

    def load(name: str, start: int, stored: int, unpacked: int) -> Any:
        check_size(path, max(stored, unpacked), MAX_BYTES, f"bytes in {name}, once unpacked")
        file.seek(start)
        return _load(header + file.read(8 + stored))[name]

    variables: dict[str, Node] = {}
    start = _HEADER_BYTES
    while tag := file.read(8):
        kind, stored = struct.unpack(order + "II", tag)
        data = file.read(min(stored, 4096))
        data = zlib.decompressobj().decompress(data, 4096) if kind == _COMPRESSED else tag + data
        unpacked, flags = struct.unpack_from(order + "4xI8xI", data)
        sizes, rest = (b"", data[24:]) if flags & 255 == _OPAQUE else _element(data[24:], order)
        name = _element(rest, order)[0].decode("latin-1")
        opened = partial(load, name, start, stored, unpacked)
        if name and flags & 255 in _NUMERIC:
            shape = tuple(np.frombuffer(sizes, order + "i4").tolist())
            variables[name] = Stored(shape, partial(lambda node: node().load(), opened))
        elif name:
            variables[name] = opened if flags & 255 in (_CELL, _STRUCT) else _NO_NUMBERS
        start = file.seek(start + 8 + stored)
    return variables


def _element(data: bytes, order: str) -> tuple[bytes, bytes]:
    """The contents of the first data element, and what follows it."""
    first, size = struct.unpack_from(order + "II", data)
    if first >> 16:  # up to four bytes are packed into the tag
        return data[4 : 4 + (first >> 16)], data[8:]
    return data[8 : 8 + size], data[8 + size + -size % 8 :]


def _load(data: bytes) -> dict[str, Node]:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="error"):
        return {name: _node(value) for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}


def _node(value: Any) -> Node:
    """What SciPy loaded, with structs as dicts and cells as lists."""
    if type(value) is not np.ndarray:
        return _NO_NUMBERS
    if value.dtype.names:
        structs: list[Node] = [{name: _node(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
        return structs[0] if len(structs) == 1 else _cells(structs, value.shape)
    if value.dtype.hasobject:
        return _cells([_node(item) for item in value.ravel("F")], value.shape)
    return Stored(value.shape, lambda: value) if value.dtype.kind in "fiuc" else _NO_NUMBERS


def _cells(cells: list[Node], shape: tuple[int, ...]) -> Node:
    return cells if len(cells) in shape else "is a grid of cells; save them as one row of cells, or as one array"


def _hdf(path: Path) -> dict[str, Node]:
    import h5py

    def members(group: Any) -> dict[str, Node]:
        own = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
        return {name: node(group[name]) for name in own if not name.startswith("#")}

    def cells(item: Any) -> Node:
        check_size(path, item.size, _MAX_CELLS, "cells")
        return _cells([node(item.file[reference]) for reference in item[()].ravel()], item.shape)

    def load(item: Any) -> Any:
        values = item[()].T  # MATLAB stores the axes in reverse
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    def node(item: Any) -> Node:
        kind = item.attrs.get("MATLAB_class", b"")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if isinstance(item, h5py.Group):
            return partial(members, item) if kind == "struct" else _NO_NUMBERS
        if item.attrs.get("MATLAB_empty") or item.external or item.is_virtual:
            return _NO_NUMBERS
        if h5py.check_ref_dtype(item.dtype):
            return partial(cells, item)
        numeric = kind in ("", *_HDF_NUMERIC) and (item.dtype.kind in "fiuc" or item.dtype.names == ("real", "imag"))
        return Stored(item.shape[::-1], partial(load, item)) if numeric else _NO_NUMBERS

    return members(h5py.File(path, "r", locking=False))
