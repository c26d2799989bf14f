"""Starting and resuming a training run."""

import contextlib
import json
import os
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from jpalb_agents.agent import saved
from jpalb_agents.agent.agent import Agent, Origin
from jpalb_agents.agent.networks.network import build_network, read_logits
from jpalb_agents.agent.run.familiar import gain_ranges
from jpalb_agents.agent.run.settings import TrainSettings, can_sample_futures
from jpalb_agents.agent.run.sight import Sight, probe
from jpalb_agents.agent.run.task import Task, compare_tasks
from jpalb_agents.agent.search.refine import LATEST_SEARCH
from jpalb_agents.support import output
from jpalb_agents.support.console import progress_bar
from jpalb_agents.support.parallel import count_workers, spread_over
from jpalb_agents.training.futures import rewards as futures
from jpalb_agents.training.groups import Groups
from jpalb_agents.training.monitor import Monitor, Progress
from jpalb_agents.training.ppo import Variant, build_ppo
from jpalb_agents.training.threads import one_thread
from jpalb_agents.training.validation import Validator
from jpalb_envs.observation import STREETS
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
    callback: Any = None,
) -> Agent:
    """Train PPO into the run folder `out`, and return its best agent.

    `init` names an agent whose weights to start from. With `resume`, `task` and `settings` default to the
    run's own, and only `timesteps` may differ from them. `command` is kept in the run's record.
    Without `settings`, those of `TrainSettings.for_task` are used.

    `callback` is a Stable-Baselines3 callback, a function, or a list of them. A function gets a dict of
    `timesteps` and the figures of each validation, and ends the run by returning False.
    """
    folder, workers, callbacks = Path(out), count_workers(workers), _callbacks(callback)
    notes: dict[str, Any] = {
        "init": None if init is None else str(init),
        "command": command,
        "search": LATEST_SEARCH,
    }
    if resume and (folder / saved.RUN_FILE).exists():
        task, settings, notes = _resumed(folder, task, settings, notes["init"])
    task = check_type("task", task or Task(), Task)
    settings = check_type("settings", settings or TrainSettings.for_task(task), TrainSettings)
    notes["task"] = task.describe()  # before any object of the user's has been called
    sight, in_watts = probe(task)
    _check(task, settings, sight)
    sight, variant = Sight(**notes.setdefault("sight", asdict(sight))), _variant(task, settings)

    # Whatever can be refused is refused before the folder is touched.
    with one_thread():
        network = build_network(settings, task, sight)
        read_logits(network, [task.wrapped().reset(seed=0)[0]], task.scenario.num_users, task.scenario.num_aps)
        if not (resume and saved.checkpoint_path(folder, "latest").exists()):
            notes["origin"] = _lineage(saved.start_from(notes["init"], network) if notes["init"] else Origin())
        notes["gains"] = gain_ranges(task.split()[0])
        validator = Validator(task.split()[1], settings, variant)
        marker = output.Marker(saved.RUN_FILE, saved.KIND, early=(saved.SITE_FILE,))
        with output.claim(folder, marker, resume=resume, overwrite=overwrite), spread_over(workers) as spread:
            envs = Groups(task.split()[0], settings, in_watts, spread)
            _run(folder, task, settings, network, validator, envs, variant, notes, callbacks)
    if _steps_of_best(folder) == 0:
        warnings.warn("training never improved on the first weights, so those are the best agent", stacklevel=2)
    agent = saved.load_agent(folder)
    if sight.own_size:  # the folder has only the names of the user's objects
        agent.task = task
    return agent


def _callbacks(callback: Any) -> list[Any]:
    listed = [] if callback is None else list(callback) if isinstance(callback, list | tuple) else [callback]
    if not all(isinstance(each, BaseCallback) or callable(each) for each in listed):
        raise ValueError("callback must be a Stable-Baselines3 callback, a function, or a list of them")
    return listed


def _check(task: Task, settings: TrainSettings, sight: Sight) -> None:
    if task.make().stream is not None:
        raise ValueError("train takes its training and validation drops from their own streams; leave out stream")
    site, traced = getattr(task.make().drops, "site", task.site), task.site and task.site.trace is not None
    if settings.mix and (traced or (site and site.counts().keys() & {"num_aps", "num_users"})):
        raise ValueError("mix varies the numbers of APs and users, but your own files or the city fix them")
    if settings.made_up_share and (traced or task.outlook != STREETS or task.options.keys() & {"city", "drops"}):
        raise ValueError("made_up_share needs the city environment, on its default map or your own, and no trace")
    if settings.mix and sight.own_size:
        raise ValueError("mix pads the default observation to one size, which it cannot do with your own")
    if task.preset.kind == "waking" and not settings.discount:
        warnings.warn("with a discount of 0 no AP is ever worth waking; use TrainSettings.for_task(task)", stacklevel=3)


def _variant(task: Task, settings: TrainSettings) -> Variant:
    if settings.futures and not can_sample_futures(task):
        raise ValueError(
            "futures needs a waking environment with no trace, parts or wrappers of yours, and uncorrelated MRT"
        )
    return futures.variant(settings) if settings.futures else Variant()


def _lineage(origin: Origin) -> dict[str, Any]:
    return {"weights": origin.weights, "sites": origin.sites}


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
    if any(isinstance(value, dict) for value in (task or run.task).objects().values()):  # only their records
        raise ValueError("this run was trained with objects of your own; pass the same task to resume it")
    task, settings = task or run.task, settings or run.settings
    notes = {name: run.record.get(name) for name in ("init", "command")} | {
        "origin": _lineage(run.origin),
        "search": run.search,
        "sight": asdict(run.origin.sight),
    }
    changes, unproved = compare_tasks(run.record["task"], task.describe())
    if unproved and not changes:
        warnings.warn(f"it cannot be told whether {' and '.join(unproved)} changed since this run began", stacklevel=3)
    changes += output.differences(
        setting_values(run.settings), setting_values(replace(settings, timesteps=run.settings.timesteps))
    )
    changes += output.differences(notes["init"], init or notes["init"], "init")
    if changes:
        raise ValueError(f"--resume cannot change a run, except for timesteps: {'; '.join(changes)}")
    return task, settings, notes


def _run(
    folder: Path,
    task: Task,
    settings: TrainSettings,
    network: torch.nn.Module,
    validator: Validator,
    envs: Groups,
    variant: Variant,
    notes: dict[str, Any],
    callbacks: list[Any],
) -> None:
    latest, best = (saved.checkpoint_path(folder, which) for which in ("latest", "best"))
    progress = Progress(**saved.read_progress(latest)) if latest.exists() else Progress()
    if progress.timesteps >= settings.timesteps:
        warnings.warn(f"{folder} already has {progress.timesteps} steps; raise --timesteps to go on", stacklevel=3)
        return
    progress.starts += 1
    envs.start, envs.steps = progress.starts, progress.timesteps
    if latest.exists() and best.exists():  # it is written first, so after a crash it may be the newer one
        progress.best_score = saved.read_progress(best)["best_score"]
    functions = [each for each in callbacks if not isinstance(each, BaseCallback)]

    def listener(figures: dict[str, float]) -> bool:
        answers = [function(figures) for function in functions]
        return all(answer is not False for answer in answers)

    with progress_bar("training", settings.timesteps, progress.timesteps) as report, contextlib.closing(envs):
        saved.write_run(folder, task, settings, notes)
        model = build_ppo(envs, network, settings, variant, fresh=notes["init"] is None)
        model.set_logger(Logger(None, []))
        if latest.exists():
            saved.read_checkpoint(latest, network, model.policy.optimizer)
        else:
            progress.references = validator.references()
        model.num_timesteps = progress.timesteps
        monitor = Monitor(folder, network, settings, envs, validator, progress, report, listener)
        described = json.dumps(setting_values(settings) | notes["task"], indent=2)
        monitor.board.note("agent", "settings", f"```\n{described}\n```")
        hooks = [monitor, *(each for each in callbacks if isinstance(each, BaseCallback))]
        left = settings.timesteps - progress.timesteps
        model.learn(left, callback=hooks, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
