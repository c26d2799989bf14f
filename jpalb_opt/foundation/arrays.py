"""Array types, and the check that every array from a user passes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Mark an array read-only and return it."""
    array.setflags(write=False)
    return array


def real_array(name: str, value: ArrayLike, *, signed: bool = False) -> Floats:
    """A read-only copy of `value`, or a ValueError that names the first bad entry."""
    try:
        given = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers") from None
    if given.dtype.kind not in "fiu" or given.size == 0:
        raise ValueError(f"{name} must be a non-empty array of real numbers, not {given.dtype} {given.shape}")
    array = np.array(given, dtype=np.float64, order="C")
    low, high = np.minimum.reduce(array, None), np.maximum.reduce(array, None)
    if not ((low > -np.inf if signed else low >= 0) and high < np.inf):
        bad = ~np.isfinite(array) | ((array < 0) & (not signed))
        place = [int(i) for i in np.argwhere(bad)[0]]
        rule = "finite" if signed else "finite and not negative"
        raise ValueError(f"{name}{place} is {array[tuple(place)]}; it must be {rule}")
    return frozen(array)


def on_off(value: ArrayLike, num_aps: int, *rows: int) -> Bools:
    """One bool an AP, as a new array, from bools, integers or floats that are all 0 or 1; perhaps in `rows`."""
    given = np.asarray(value)
    if given.shape != (*rows, num_aps):
        each = "".join(f" in each of {count} rows" for count in rows)
        raise ValueError(f"expected one 0 or 1 for each of {num_aps} APs{each}, got shape {given.shape}")
    if given.dtype.kind not in "bfiu":
        raise ValueError(f"an AP's state must be 0 or 1, got values of type {given.dtype}")
    active = given.astype(np.bool_)
    if given.dtype.kind != "b" and np.count_nonzero(given != active):
        place = int(np.argmax(given != active))
        raise ValueError(f"an AP's state must be 0 or 1, got {given.flat[place]} for AP {place % num_aps}")
    return active


def count(marks: Bools) -> Any:
    """How many are true: an int, or for rows of marks an array."""
    return int(np.count_nonzero(marks)) if marks.ndim == 1 else marks.sum(axis=-1)


def distinct_rows(rows: NDArray[Any]) -> tuple[Ints, Ints]:
    """Where each distinct row first stands, and which of those each row equals. NumPy's way, by sorting, is slower."""
    first: dict[bytes, int] = {}
    places, last = [], None
    for n, key in enumerate(map(np.ndarray.tobytes, rows)):
        if key != last:  # comparing a long row with its neighbour is faster than hashing it
            place, last = first.setdefault(key, n), key
        places.append(place)
    return np.unique(places, return_inverse=True)
