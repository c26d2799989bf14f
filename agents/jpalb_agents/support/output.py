"""Writing results so that no crash leaves half a file and no earlier work is lost."""

import contextlib
import errno
import importlib.metadata
import json
import os
import platform
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from jpalb_agents.support.wording import shortened

_PACKAGES = ("jpalb", "numpy", "scipy", "numba", "cvxpy", "clarabel", "gymnasium", "stable-baselines3", "torch")
_LOCK = ".lock"
# What file managers leave in a folder that they have shown.
_DROPPINGS = re.compile(r"\.DS_Store|\._.*|\.localized|\.directory|(eh)?thumbs\.db|desktop\.ini", re.IGNORECASE)


def write_atomic(path: Path, content: bytes | str | Iterable[str]) -> None:
    """Replace `path` in one step. If that fails, the old file stands and the error names `path`.

    A long text can be given in pieces, so that it is never all in memory.
    """
    pieces: Iterable[bytes | str] = [content] if isinstance(content, bytes | str) else content
    temporary = path.with_name(f".{path.name}.partial")
    try:
        with temporary.open("wb") as file:
            for piece in pieces:
                file.write(piece.encode() if isinstance(piece, str) else piece)
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, path)
    except OSError as error:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None


def _replace(temporary: Path, path: Path) -> None:
    """Windows refuses while another program has the file open: a virus scanner briefly, a spreadsheet for long."""
    for pause_s in (0.05, 0.2, 0.5, 0):
        try:
            temporary.replace(path)
            return
        except PermissionError:
            time.sleep(pause_s)
    raise PermissionError(errno.EACCES, "cannot be replaced; close any program that has it open, then use --resume")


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
    return [] if old == new else [f"{name} was {shortened(repr(old))} and is now {shortened(repr(new))}"]


class Marker(NamedTuple):
    """The JSON file that shows a folder to be ours, its `kind`, and the files that are no work by themselves."""

    name: str
    kind: str
    early: tuple[str, ...] = ()


@contextlib.contextmanager
def claim(folder: Path, marker: Marker, *, resume: bool, overwrite: bool) -> Iterator[bool]:
    """Hold `folder` for one writer, and yield whether it holds work to resume.

    With `overwrite`, what it holds moves to NAME.old-N. The folder itself stays, since it may be the working
    directory or the target of a link.
    """
    if resume and overwrite:
        raise ValueError("choose one of --resume and --overwrite")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"--out {folder} is a file, not a folder")
    _holds_work(folder, marker)
    folder.resolve().mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise ValueError(f"another process is writing to {folder}") from None
    with lock:
        if _holds_work(folder, marker) and not resume:
            if not overwrite:
                raise ValueError(f"{folder} already holds results; pass --resume, --overwrite or another --out")
            _move_aside(folder.resolve(), marker)
        yield (folder / marker.name).exists()


def _holds_work(folder: Path, marker: Marker) -> bool:
    """Whether there is work of ours in the folder; ValueError if what it holds is somebody else's."""
    names = {name for name in os.listdir(folder) if not _DROPPINGS.fullmatch(name)} if folder.exists() else set()
    partial = {f".{name}.partial" for name in (marker.name, *marker.early)}
    if marker.name in names:
        try:
            read_json(folder / marker.name, marker.kind, sys.maxsize)
        except ValueError as error:
            raise ValueError(f"{error}; choose a new or empty folder for --out") from None
    elif names - {_LOCK, *partial, *(marker.early if _LOCK in names else ())}:
        raise ValueError(f"--out {folder} holds other files; choose a new or empty folder")
    return bool(names - {_LOCK, *partial, *marker.early})


def _move_aside(folder: Path, marker: Marker) -> None:
    """The marker goes first, so that what a crash leaves behind is never taken for whole work."""
    backup = unused(folder.with_name(f"{folder.name}.old-1"), f"{folder.name}.old")
    backup.mkdir()
    for path in sorted(folder.iterdir(), key=lambda path: path.name != marker.name):
        if path.name != _LOCK and not _DROPPINGS.fullmatch(path.name):
            shutil.move(path, backup / path.name)


def unused(path: Path, stem: str) -> Path:
    """`path` if nothing is there, and otherwise the first free of `stem`-2, `stem`-3, ... beside it."""
    number = 1
    while os.path.lexists(path):
        number += 1
        path = path.with_name(f"{stem}-{number}")
    return path
