"""One numeric array from a NumPy or MATLAB file. Nothing is unpickled."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_opt.files.text import read_bytes
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import suggestion

SUFFIXES = (".npz", ".npy", ".mat")


def read_array(path: Path, variable: str | None) -> Floats:
    """The array called `variable`, which may be left out if the file holds only one."""
    data = read_bytes(path)
    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError(f"{path} is a version 7.3 (HDF5) file; save it in MATLAB with save(..., '-v7')")
    try:
        arrays = _matlab(data) if path.suffix.lower() == ".mat" else _numpy(data)
    except Exception as error:  # a damaged file makes these parsers raise errors of almost any type
        raise ValueError(f"{path} is damaged or is not a {path.suffix} file of numbers ({error})") from None
    names = ", ".join(arrays) or "nothing"
    if variable is None and len(arrays) != 1:
        raise ValueError(f"{path} holds {names}; say which variable to read")
    if variable is not None and variable not in arrays:
        raise ValueError(f"{path} has no variable {variable!r}, only {names}{suggestion(variable, arrays)}")
    name = variable or next(iter(arrays))
    array = arrays[name]
    if getattr(array, "dtype", np.dtype(object)).kind == "c":
        raise ValueError(f"{path}: {name} is complex; give the mean of |h|² for one antenna, not the channel")
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiu" or array.size == 0:
        raise ValueError(f"{path}: {name} is not a full array of numbers")
    with np.errstate(all="ignore"):
        return array.astype(np.float64)


def _numpy(data: bytes) -> Mapping[str, Any]:
    if not data.startswith((b"PK", b"\x93NUMPY")):
        raise ValueError("it has no NumPy header")
    loaded = np.load(io.BytesIO(data), allow_pickle=False)
    return {"the array": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)


def _matlab(data: bytes) -> Mapping[str, Any]:
    """SciPy's reader can crash the interpreter on a damaged file, so it runs in a process of its own."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    with ProcessPoolExecutor(1) as pool:
        try:
            return pool.submit(_load_matlab, data).result()
        except BrokenProcessPool:
            raise ValueError("the MATLAB reader crashed on it") from None


def _load_matlab(data: bytes) -> Mapping[str, Any]:
    import faulthandler

    from scipy.io import loadmat

    faulthandler.disable()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
