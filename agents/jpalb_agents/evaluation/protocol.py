"""Running an evaluation."""

import contextlib
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jpalb_agents import output
from jpalb_agents.console import progress_bar
from jpalb_agents.evaluation import journal, lineup
from jpalb_agents.evaluation.report import write_report
from jpalb_agents.evaluation.results import Results, write_data
from jpalb_agents.evaluation.runner import Row, Runner, start_drop
from jpalb_agents.evaluation.settings import MOBILE_DEFAULTS, STATIC_DEFAULTS, EvaluationSettings
from jpalb_agents.evaluation.statistics import summarise
from jpalb_agents.parallel import count_workers, run_jobs
from jpalb_agents.task import Task
from jpalb_agents.warning import PhysicsWarning
from jpalb_opt._settings import check_number, setting_values

_DROPS, _EPISODES = 100, 10


def evaluate(
    agents: Sequence[Any] | Mapping[str, Any] = (),
    methods: Sequence[str] | None = None,
    task: Task | None = None,
    *,
    drops: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    arguments: list[str] | None = None,
    **settings: Any,
) -> Results:
    """Run agents and baseline `methods` on the same test drops of `task`.

    `agents` is a list, or a dict by name, of shipped agents' names, run folders, Agents, SB3 models or
    callables. `drops` counts episodes in the mobile environment. Files are written only if `out` is given,
    and figures only with `report`. `scheduler` is the address of a Dask scheduler. `settings` are
    `max_solves`, `time_limit_s` and `decisions`. `arguments` is the command line, kept for --resume.
    """
    task, chosen = task or Task(), EvaluationSettings(**settings)
    env = task.make()
    start_drop(env, 0)
    drops, workers = _count_drops(task, drops, env.carries_over), count_workers(workers)
    if methods is None:
        methods = MOBILE_DEFAULTS if env.carries_over else STATIC_DEFAULTS
    listed = agents if isinstance(agents, Mapping | list | tuple) else [agents]
    contenders = lineup.line_up([methods] if isinstance(methods, str) else methods, listed, task, chosen)
    cautions = lineup.cautions(contenders, task)
    for caution in cautions:
        warnings.warn(caution, PhysicsWarning, stacklevel=2)
    for contender in contenders:
        contender.check(env)

    plan = {"task": task.describe(), "settings": setting_values(chosen)}
    identities = {"methods": {contender.name: contender.identity for contender in contenders}}
    with contextlib.ExitStack() as stack:
        folder = None
        if out is not None:
            folder = stack.enter_context(
                journal.planned(out, plan | identities, arguments, resume=resume, overwrite=overwrite)
            )
        rows = _collect(Runner(task, contenders, chosen.decisions), drops, folder, workers, scheduler)
        summary = {"kind": "jpalb summary", "format": journal.FORMAT}
        summary |= summarise(rows, lineup.seed_families(contenders), getattr(env, "step_s", None))
        summary |= {"ceiling_w": env.ceiling_w, "warnings": cautions, **plan, "versions": output.versions()}
        results = Results(rows, summary)
        if folder is not None:
            write_data(folder, results)
            if report:
                write_report(folder, task, rows, summary)
    return results


def _count_drops(task: Task, drops: int | None, episodes: bool) -> int:
    """The number asked for, or else that of the site's own drops, or else the default."""
    site, own = task.site, None
    if site is not None and not episodes and (site.gain is not None or site.num_drops > 1):
        own = site.num_drops
    if drops is None:
        return own or (_EPISODES if episodes else _DROPS)
    check_number("drops", drops, 1, 10**6, whole=True)
    if own is not None and drops > own:
        raise ValueError(f"drops is {drops}, but the site's data hold only {own}")
    return drops


def _collect(runner: Runner, drops: int, folder: Path | None, workers: int, scheduler: str | None) -> list[Row]:
    done = journal.finished(folder, drops) if folder else {}
    waiting = [drop for drop in range(drops) if drop not in done]
    with (
        progress_bar("evaluating", drops, len(done)) as report,
        contextlib.closing(run_jobs(runner, waiting, workers, scheduler)) as jobs,
    ):
        report(len(done), "")
        for drop, rows in jobs:
            done[drop] = rows
            if folder:
                journal.keep(folder, drop, rows)
            report(len(done), "")
    return [row for drop in range(drops) for row in done[drop]]
