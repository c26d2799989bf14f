"""A method's actions, kept in a file and played again as a policy. The task's episodes supply everything else."""

import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
from numpy.typing import NDArray

from jpalb_agents.evaluation.policies.contenders import TRACK_NAMES, Choice, Contender, Turn, Turns
from jpalb_agents.support import output
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.foundation.arrays import Floats, Ints

KIND = "jpalb actions"
FORMAT = 1
SUFFIX = ".npz"
_LONGEST_NAME = 120


@dataclass(frozen=True, kw_only=True, eq=False)
class Actions:
    """What a method did in the first episodes of a task."""

    actions: NDArray[Any]
    """Shape (episodes, steps, K). An episode that ended early is filled up with zeros."""
    steps: Ints
    """The length of each episode."""
    seconds: Floats
    """The mean time of a decision in each episode."""
    track: str
    task: dict[str, Any]
    """What decides the episodes and their watts; see playing/task_record.py."""
    uses_hidden_state: bool = False
    hand_made_features: bool | None = None

    def save(self, path: Path, **more: Any) -> None:
        """Write the file, which holds no pickle. `more` are further arrays, which playing it does not need."""
        if self.hand_made_features is not None:
            more["hand_made_features"] = self.hand_made_features
        content = io.BytesIO()
        np.savez_compressed(
            content,
            kind=KIND,
            format=FORMAT,
            actions=self.actions,
            steps=self.steps,
            seconds=self.seconds,
            track=self.track,
            task=json.dumps(self.task),
            uses_hidden_state=self.uses_hidden_state,
            **more,
        )
        output.write_atomic(path, content.getvalue())


def file_names(methods: Iterable[str]) -> dict[str, str]:
    """For each method, a name that is safe in any folder: "ppo/0" is kept in ppo%2F0.npz.

    A digest ends a name that is too long, or that differs from an earlier one only in its case.
    """
    names: dict[str, str] = {}
    for method in methods:
        stem = quote(method, safe=" +,()")
        taken = {name.lower() for name in names.values()}
        if len(stem) > _LONGEST_NAME or (stem + SUFFIX).lower() in taken:
            stem = f"{stem[:_LONGEST_NAME]}-{hashlib.sha256(stem.encode()).hexdigest()[:8]}"
        names[method] = stem + SUFFIX
    return names


def method_name(path: str | os.PathLike[str]) -> str:
    """The method that a file is named after."""
    return unquote(Path(path).stem)


def is_actions_file(given: Any) -> bool:
    """Whether a user has named such a file, and not a run's folder."""
    return isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == SUFFIX and not os.path.isdir(given)


def load_actions(path: str | os.PathLike[str]) -> Actions:
    """The Actions of a file, or a ValueError that says what is wrong with it."""
    stored = _read_arrays(path)
    if str(stored.get("kind")) != KIND:
        raise ValueError(f"{path} is not a file of actions; an evaluation writes those to its folder actions/")
    version = stored.get("format", np.array(None))
    if version.shape or version.dtype.kind != "i":
        raise ValueError(f"{path} is damaged: it states no format")
    if version > FORMAT:
        raise ValueError(f"{path} has format {version}, but this release reads up to {FORMAT}; upgrade jpalb")
    try:
        found = Actions(
            actions=stored["actions"],
            steps=stored["steps"],
            seconds=stored["seconds"],
            track=str(stored["track"]),
            task=dict(json.loads(str(stored["task"]))),
            uses_hidden_state=bool(stored.get("uses_hidden_state", False)),
            hand_made_features=bool(stored["hand_made_features"]) if "hand_made_features" in stored else None,
        )
        _check_whole(found)
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    return found


def _read_arrays(path: str | os.PathLike[str]) -> dict[str, NDArray[Any]]:
    try:
        with open(path, "rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays}
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror or error}") from None
    except (ValueError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path} is damaged, or is not a file of actions: {error}") from None


def _check_whole(found: Actions) -> None:
    if found.actions.ndim < 2 or found.actions.dtype.kind not in "biuf":
        raise ValueError("its actions are not numbers with a row for each episode and step")
    episodes, longest = found.actions.shape[:2]
    if found.steps.shape != (episodes,) or found.seconds.shape != (episodes,):
        raise ValueError(f"it needs steps and seconds for each of its {episodes} episodes")
    if found.steps.dtype.kind not in "iu" or np.any(found.steps < 1) or np.any(found.steps > longest):
        raise ValueError(f"its episodes must have between 1 and {longest} steps")
    if not np.all(np.isfinite(found.seconds)):
        raise ValueError("its seconds are not finite")
    if found.track not in TRACK_NAMES:
        raise ValueError(f"{found.track!r} is no track")


class Replayed(Contender):
    """Takes the stored action in each step. Its time is that of the method that chose them."""

    note = "is scored from stored actions, and its time is the one stored with them"

    def __init__(self, name: str, stored: Actions) -> None:
        digest = hashlib.sha256(stored.actions.tobytes() + stored.steps.tobytes()).hexdigest()
        super().__init__(name, f"actions {digest[:16]}")
        self.stored = stored
        self.track = stored.track
        self.uses_hidden_state = stored.uses_hidden_state
        self.hand_made_features = stored.hand_made_features
        self.episodes = len(stored.steps)

    def choose(self, turn: Turn) -> Choice:
        """The action of this episode and step."""
        self._check_length(turn.drop, turn.env.steps)
        return self.stored.actions[turn.drop, turn.env.steps], {"seconds": float(self.stored.seconds[turn.drop])}

    def batches(self, env: CellFreeISACEnv) -> bool:
        """Always."""
        return True

    def choose_many(self, turns: Turns) -> Choice:
        """The actions of this step."""
        self._check_length(turns.drops[self.stored.steps[turns.drops].argmin()], turns.step)
        return self.stored.actions[turns.drops, turns.step], {"seconds": self.stored.seconds[turns.drops]}

    def _check_length(self, drop: int, step: int) -> None:
        if step >= self.stored.steps[drop]:
            raise ValueError(f"its stored actions for episode {drop} end after {step} steps, and the episode does not")
