"""Starting and resuming a training run."""

import contextlib
import json
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from threadpoolctl import threadpool_limits

from jpalb_agents.agent import saved
from jpalb_agents.agent.agent import Agent
from jpalb_agents.agent.network import build_network
from jpalb_agents.agent.settings import TrainSettings
from jpalb_agents.agent.task import Task
from jpalb_agents.support import output
from jpalb_agents.support.console import progress_bar
from jpalb_agents.support.parallel import count_workers
from jpalb_agents.training.groups import padded_size
from jpalb_agents.training.monitor import Monitor, Progress
from jpalb_agents.training.ppo import build_ppo
from jpalb_agents.training.validation import Validator
from jpalb_agents.training.vector import GroupVecEnv
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.foundation.settings import check_type, setting_values


def train(
    out: str | os.PathLike[str],
    task: Task | None = None,
    settings: TrainSettings | None = None,
    *,
    init: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    resume: bool = False,
    overwrite: bool = False,
    command: str | None = None,
) -> Agent:
    """Train PPO into the run folder `out`, and return its best agent.

    `init` names an agent whose weights to start from. With `resume`, `task` and `settings` default to the
    run's own, and only `timesteps` may differ from them. `command` is kept in the run's record.
    """
    folder, workers = Path(out), count_workers(workers)
    notes = {"init": None if init is None else str(init), "command": command}
    if resume and (folder / saved.RUN_FILE).exists():
        task, settings, notes = _resumed(folder, task, settings, notes["init"])
    task = check_type("task", task or Task(), Task)
    settings = check_type("settings", settings or TrainSettings(), TrainSettings)
    if "observation" in task.options or type(task.make()).step is not CellFreeISACEnv.step:
        raise ValueError("this trainer needs the default observation and step(); train with stock SB3 instead")
    if settings.mix and task.site and task.site.counts().keys() & {"num_aps", "num_users"}:
        raise ValueError("mix varies the numbers of APs and users, but your own files fix them")

    # Whatever can be refused is refused before the folder is touched.
    with _one_thread(), torch.random.fork_rng(devices=[]):
        network = build_network(settings, *padded_size(task, settings))
        if notes["init"] is not None and not (resume and saved.checkpoint_path(folder, "latest").exists()):
            saved.read_checkpoint(saved.checkpoint_path(saved.find_run(notes["init"]), "best"), network)
        validator = Validator(task.split()[1], settings)
        with output.claim(folder, saved.RUN_FILE, resume=resume, overwrite=overwrite, early=(saved.SITE_FILE,)):
            _run(folder, task, settings, network, validator, workers, notes)
    if _steps_of_best(folder) == 0:
        warnings.warn("training never improved on the first weights, so those are the best agent", stacklevel=2)
    return saved.load_agent(folder)


def _steps_of_best(folder: Path) -> int:
    path = saved.checkpoint_path(folder, "best")
    return saved.read_progress(path)["timesteps"] if path.exists() else 0


def _resumed(
    folder: Path, task: Task | None, settings: TrainSettings | None, init: str | None
) -> tuple[Task, TrainSettings, dict[str, Any]]:
    """The set-up of the run in `folder`, after checking that what is given agrees with it."""
    run = saved.read_run(folder)
    if _steps_of_best(folder) and not saved.checkpoint_path(folder, "latest").exists():
        raise ValueError(f"{folder} has no latest.safetensors to resume from; use --init {folder} with another --out")
    if task is None and any(isinstance(value, dict) for value in run.task.options.values()):
        raise ValueError("this run was trained with objects of your own; pass the same task to resume it")
    task, settings = task or run.task, settings or run.settings
    notes = {name: run.record.get(name) for name in ("init", "command")}
    changes = output.differences(run.task.describe(), task.describe())
    changes += output.differences(
        setting_values(run.settings), setting_values(replace(settings, timesteps=run.settings.timesteps))
    )
    changes += output.differences(notes["init"], init or notes["init"], "init")
    if changes:
        raise ValueError(f"--resume cannot change a run, except for timesteps: {'; '.join(changes)}")
    return task, settings, notes


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """The networks are too small to gain from threads, and the other cores are judging actions."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def _run(
    folder: Path,
    task: Task,
    settings: TrainSettings,
    network: torch.nn.Module,
    validator: Validator,
    workers: int,
    notes: dict[str, Any],
) -> None:
    latest = saved.checkpoint_path(folder, "latest")
    progress = Progress(**saved.read_progress(latest)) if latest.exists() else Progress()
    if progress.timesteps >= settings.timesteps:
        warnings.warn(f"{folder} already has {progress.timesteps} steps; raise --timesteps to go on", stacklevel=3)
        return
    progress.starts += 1
    torch.manual_seed(int(np.random.SeedSequence([settings.seed, progress.starts]).generate_state(1)[0]))

    with progress_bar("training", settings.timesteps, progress.timesteps) as report:
        saved.write_run(folder, task, settings, **notes)
        with contextlib.closing(GroupVecEnv(task.split()[0], settings, workers, progress.starts)) as envs:
            model = build_ppo(envs, network, padded_size(task, settings), settings)
            model.set_logger(Logger(None, []))
            if latest.exists():
                saved.read_checkpoint(latest, network, model.policy.optimizer)
            else:
                progress.references = validator.references()
            model.num_timesteps = progress.timesteps
            monitor = Monitor(folder, network, settings, envs, validator, progress, report)
            described = json.dumps(setting_values(settings) | task.describe(), indent=2)
            monitor.board.note("agent", "settings", f"```\n{described}\n```")
            left = settings.timesteps - progress.timesteps
            model.learn(left, callback=monitor, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
