"""A baseline's training episodes as a Minari data set. Nothing here uses the network."""

import contextlib
import errno
import hashlib
import itertools
import os
import shutil
from pathlib import Path
from typing import Any

import gymnasium
import minari
from filelock import FileLock
from minari.dataset.minari_storage import MinariStorage
from minari.namespace import create_namespace
from minari.storage import get_dataset_path

from jpalb_agents.offline.demonstrations import Demonstrations
from jpalb_agents.offline.replay import INFO_KEYS, replay
from jpalb_agents.support.output import versions
from jpalb_opt.foundation.arrays import Bools
from jpalb_opt.foundation.settings import check_number

FORMAT = 1
"""Raise it when the same actions come to give other data, so that earlier data sets are not taken for current ones."""
_RECORD = "jpalb"
"""Our key in Minari's metadata."""


def make_dataset(benchmark: str, baseline: str, episodes: int = 100) -> minari.MinariDataset:
    """The first training episodes of a benchmark's task, as a baseline plays them.

    The data set is written to Minari's folder, which is MINARI_DATASETS_PATH or else ~/.minari/datasets. A second call
    finds it there. A data set that is not the one asked for is never changed: the new one gets the next version.

    :param benchmark: "waking" or "city".
    :param baseline: The actions of "schedule", "margin" and "planner" ship with the package, and are only replayed.
        Any other baseline, and any further episode, is played, with a warning.
    :param episodes: How many episodes it holds.
    """
    episodes = check_number("episodes", episodes, 1, 10**6, whole=True)
    source = Demonstrations(benchmark, baseline)
    record = _record(source, episodes)
    namespace = f"jpalb/{benchmark}"
    name = f"{baseline}-{episodes}-episodes"

    # Minari fails to measure a data set whose path is relative.
    folder = get_dataset_path(namespace).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / f".{name}.lock"):
        for version in itertools.count():
            path = folder / f"{name}-v{version}"
            if not os.path.lexists(path):
                break
            if (found := _open_if_current(path, record)) is not None:
                return found

        _check_room(folder, source, episodes)
        actions = source.first(episodes)
        with contextlib.suppress(ValueError):  # it exists already
            create_namespace(namespace)

        # Minari lists no hidden folder, so it sees the data set only when that is whole.
        partial = folder / f".{name}.partial"
        shutil.rmtree(partial, ignore_errors=True)
        try:
            _write(partial, f"{namespace}/{path.name}", source, actions, record)
            partial.rename(path)
        finally:
            shutil.rmtree(partial, ignore_errors=True)
    return minari.MinariDataset(path / "data")


def _record(source: Demonstrations, episodes: int) -> dict[str, Any]:
    """All that decides the data."""
    shipped = source.shipped().actions[:episodes]
    return {
        "format": FORMAT,
        "release": versions().get("jpalb"),
        "task": source.record,
        "episodes": episodes,
        "shipped_actions": hashlib.sha256(shipped.tobytes()).hexdigest(),
        "observation_size": gymnasium.spaces.flatdim(source.env.observation_space),
        "infos": INFO_KEYS,
        "uses_hidden_state": source.policy.uses_hidden_state,
    }


def _open_if_current(path: Path, record: dict[str, Any]) -> minari.MinariDataset | None:
    """The data set in `path`, unless it is another one, has been added to, or cannot be read."""
    try:
        metadata = MinariStorage.read_raw_metadata(path / "data")
        if metadata[_RECORD] != record or metadata["total_episodes"] != record["episodes"]:
            return None
        dataset = minari.MinariDataset(path / "data")
        dataset[-1]  # this fails if the file was cut short
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return dataset


def _check_room(folder: Path, source: Demonstrations, episodes: int) -> None:
    """Raise before anything is played if not even the observations would fit."""
    observation_bytes = source.env.observation_space.sample().nbytes
    needed_mb = episodes * (source.steps + 1) * observation_bytes / 1e6
    free_mb = shutil.disk_usage(folder).free / 1e6
    if needed_mb > free_mb:
        raise OSError(
            errno.ENOSPC,
            f"{episodes} episodes need over {needed_mb:,.0f} MB, but {folder} has {free_mb:,.0f} MB free; "
            "ask for fewer, or set MINARI_DATASETS_PATH to another disk",
        )


def _write(path: Path, dataset_id: str, source: Demonstrations, actions: Bools, record: dict[str, Any]) -> None:
    task = source.task
    env = gymnasium.make(task.env, **task.options)
    validation_env = gymnasium.make(task.env, stream="validation", **task.options)
    assert validation_env.spec is not None

    baseline = source.policy.name
    description = f"The first {len(actions)} training episodes of {task.env}, played by jpalb's baseline {baseline}."
    if source.policy.uses_hidden_state:
        description += " It uses hidden state, which the observations do not hold."

    path.mkdir()
    storage = MinariStorage.new(path / "data", env.observation_space, env.action_space, env.spec, data_format="hdf5")
    storage.update_metadata(
        {
            "dataset_id": dataset_id,
            "minari_version": minari.__version__,
            "algorithm_name": baseline,
            "description": description,
            "eval_env_spec": validation_env.spec.to_json(),
            "requirements": ["jpalb"],
            _RECORD: record,
        }
    )
    for some_episodes in replay(task, actions):
        storage.update_episodes(some_episodes)
