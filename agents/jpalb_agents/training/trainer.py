"""Starting and resuming a training run."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from threadpoolctl import threadpool_limits

from jpalb_agents import output, saved
from jpalb_agents.agent import Agent
from jpalb_agents.console import progress_bar
from jpalb_agents.parallel import count_workers
from jpalb_agents.policy.network import build_network
from jpalb_agents.task import Task
from jpalb_agents.training.groups import padded_size
from jpalb_agents.training.monitor import Monitor, Progress
from jpalb_agents.training.ppo import build_ppo
from jpalb_agents.training.settings import TrainSettings
from jpalb_agents.training.validation import Validator
from jpalb_agents.training.vector import GroupVecEnv
from jpalb_envs.static import CellFreeISACEnv
from jpalb_opt._settings import setting_values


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
    with output.claim(folder, saved.RUN_FILE, resume=resume, overwrite=overwrite, early=(saved.SITE_FILE,)) as started:
        if started:
            run = saved.read_run(folder)
            if task is None and any(isinstance(value, dict) for value in run.task.options.values()):
                raise ValueError("this run was trained with objects of your own; pass the same task to resume it")
            task, settings = task or run.task, settings or run.settings
            _check_same(run, task, settings)
            init, command = run.record.get("init"), run.record.get("command")
        task, settings = task or Task(), settings or TrainSettings()
        if "observation" in task.options or type(task.make()).step is not CellFreeISACEnv.step:
            raise ValueError("this trainer needs the default observation and step(); train with stock SB3 instead")
        with _one_thread(), torch.random.fork_rng(devices=[]):
            _run(folder, task, settings, None if init is None else str(init), workers, command)
    return saved.load_agent(folder)


def _check_same(run: saved.Run, task: Task, settings: TrainSettings) -> None:
    changes = output.differences(run.task.describe(), task.describe())
    changes += output.differences(
        setting_values(run.settings) | {"timesteps": settings.timesteps}, setting_values(settings)
    )
    if changes:
        raise ValueError(f"--resume cannot change a run, except for timesteps: {'; '.join(changes)}")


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
    folder: Path, task: Task, settings: TrainSettings, init: str | None, workers: int, command: str | None
) -> None:
    training, validation = task.split()
    size, latest = padded_size(task, settings), saved.checkpoint_path(folder, "latest")
    network = build_network(settings, *size)
    progress = Progress(**saved.read_checkpoint(latest, network)) if latest.exists() else Progress()
    if progress.timesteps >= settings.timesteps:
        return
    if init is not None and not latest.exists():
        saved.read_checkpoint(saved.checkpoint_path(saved.find_run(init), "best"), network)
    progress.starts += 1
    torch.manual_seed(int(np.random.SeedSequence([settings.seed, progress.starts]).generate_state(1)[0]))

    with progress_bar("training", settings.timesteps, progress.timesteps) as report:
        validator = Validator(validation, settings)
        saved.write_run(folder, task, settings, init=init, command=command)
        with contextlib.closing(GroupVecEnv(training, settings, workers, progress.starts)) as envs:
            model = build_ppo(envs, network, size, settings)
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
