"""Writing results so that no crash leaves half a file and no earlier work is lost."""

import contextlib
import importlib.metadata
import json
import os
import platform
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

_PACKAGES = ("jpalb", "numpy", "scipy", "numba", "cvxpy", "clarabel", "gymnasium", "stable-baselines3", "torch")
_LOCK = ".lock"


def write_atomic(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step. If that fails, the old file stands and the error names `path`."""
    temporary = path.with_name(f".{path.name}.partial")
    try:
        with temporary.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None


def write_json(path: Path, record: Any) -> None:
    """Write strict JSON atomically."""
    write_atomic(path, json.dumps(record, indent=2, allow_nan=False) + "\n")


def read_json(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """A record of this `kind` in a format no newer than `newest`, or a ValueError that says why not."""
    try:
        record = json.loads(path.read_bytes())
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if not isinstance(record, dict) or record.get("kind") != kind or type(record.get("format")) is not int:
        raise ValueError(f"{path} is damaged, or is not a {kind}")
    if record["format"] > newest:
        raise ValueError(f"{path} has format {record['format']}, but this release reads up to {newest}; upgrade jpalb")
    return record


def versions() -> dict[str, str]:
    """Python's version and those of the packages that results depend on."""
    found = {"python": platform.python_version()}
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            found[name] = importlib.metadata.version(name)
    return found


def differences(old: Any, new: Any, name: str = "") -> list[str]:
    """Where two JSON records differ, in words."""
    if isinstance(old, dict) and isinstance(new, dict):
        return [line for key in old | new for line in differences(old.get(key), new.get(key), key)]
    return [] if old == new else [f"{name} was {old!r:.40} and is now {new!r:.40}"]


@contextlib.contextmanager
def claim(folder: Path, marker: str, *, resume: bool, overwrite: bool, early: tuple[str, ...] = ()) -> Iterator[bool]:
    """Hold `folder` for one writer, and yield whether it holds work to resume.

    `marker` is the file that shows the folder to be ours, and `early` those that are no work by themselves.
    With `overwrite`, the old folder is renamed to NAME.old-N rather than deleted.
    """
    if resume and overwrite:
        raise ValueError("choose one of --resume and --overwrite")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file, not a folder")
    harmless = {_LOCK, *early, *(f".{name}.partial" for name in (marker, *early))}
    if folder.exists() and any(path.name not in harmless for path in folder.iterdir()):
        if not (folder / marker).exists():
            raise ValueError(f"--out {folder} holds other files; choose a new or empty folder")
        if not (resume or overwrite):
            raise ValueError(f"{folder} already holds results; pass --resume, --overwrite or another --out")
        if overwrite:
            with _locked(folder):
                whole = folder.resolve()
            whole.rename(unused(whole.with_name(f"{whole.name}.old-1"), f"{whole.name}.old"))
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        yield (folder / marker).exists()


def unused(path: Path, stem: str) -> Path:
    """`path` if nothing is there, and otherwise the first free of `stem`-2, `stem`-3, ... beside it."""
    number = 1
    while path.exists():
        number += 1
        path = path.with_name(f"{stem}-{number}")
    return path


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    try:
        lock = FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise ValueError(f"another process is writing to {folder}") from None
    with lock:
        yield
