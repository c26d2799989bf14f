"""Running an evaluation."""

import contextlib
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jpalb_agents.agent.task import Task
from jpalb_agents.agent.warning import PhysicsWarning
from jpalb_agents.evaluation import journal, lineup
from jpalb_agents.evaluation.report import write_report
from jpalb_agents.evaluation.results import Results, write_data
from jpalb_agents.evaluation.runner import Row, Runner, start_drop
from jpalb_agents.evaluation.settings import MOBILE_DEFAULTS, STATIC_DEFAULTS, EvaluationSettings
from jpalb_agents.evaluation.statistics import summarise
from jpalb_agents.support import output
from jpalb_agents.support.console import progress_bar
from jpalb_agents.support.parallel import count_workers, run_jobs
from jpalb_opt.foundation.settings import check_number, check_type, setting_values

_DROPS, _EPISODES = 100, 10


def evaluate(
    agents: Sequence[Any] | Mapping[str, Any] = (),
    methods: Sequence[str] | None = None,
    task: Task | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    arguments: list[str] | None = None,
    **options: Any,
) -> Results:
    """Run agents and baseline `methods` on the same test drops of `task`.

    `agents` is a list, or a dict by name, of shipped agents' names, run folders, Agents, SB3 models or
    callables. Files are written only if `out` is given, and figures only with `report`. `arguments` is the
    command line, kept for --resume.

    `options` are `drops` (episodes, in the mobile environment), `workers`, `scheduler` (the address of a Dask
    scheduler), `max_solves`, `time_limit_s` and `decisions`.
    """
    evaluation = Evaluation(task or Task(), agents, methods, **options)
    with journal.planned(out, evaluation.plan, arguments, resume=resume, overwrite=overwrite) as folder:
        results = evaluation.run(folder)
        if folder and report:
            write_report(folder, evaluation.task, results.rows, results.summary)
    return results


class Evaluation:
    """An evaluation whose input has been checked and whose agents are loaded, before any file is touched."""

    def __init__(
        self,
        task: Task,
        agents: Any = (),
        methods: Sequence[str] | None = None,
        *,
        drops: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        **settings: Any,
    ) -> None:
        self.task, self._settings = check_type("task", task, Task), EvaluationSettings(**settings)
        self._env = env = task.make()
        start_drop(env, 0)
        self._drops = _count_drops(task, drops, env.carries_over)
        self._where = count_workers(workers), scheduler
        if methods is None:
            methods = MOBILE_DEFAULTS if env.carries_over else STATIC_DEFAULTS
        listed = agents if isinstance(agents, Mapping | list | tuple) else [agents]
        names = [methods] if isinstance(methods, str) else methods
        self._contenders = lineup.line_up(names, listed, task, self._settings)
        for contender in self._contenders:
            contender.check(env)
        self._cautions = lineup.cautions(self._contenders, task)
        for caution in self._cautions:
            warnings.warn(caution, PhysicsWarning, stacklevel=3)
        self._record = {"task": task.describe(), "settings": setting_values(self._settings)}
        self.plan = self._record | {"methods": {contender.name: contender.identity for contender in self._contenders}}
        """What must stay the same for finished drops to be kept."""

    def run(self, folder: Path | None) -> Results:
        """Compute the drops that `folder` does not hold yet, and write the files of data there."""
        rows = self._collect(folder)
        summary = {"kind": "jpalb summary", "format": journal.FORMAT}
        summary |= summarise(rows, lineup.seed_families(self._contenders), getattr(self._env, "step_s", None))
        summary |= {"ceiling_w": self._env.ceiling_w, "warnings": self._cautions, **self._record}
        results = Results(rows, summary | {"versions": output.versions()})
        if folder:
            write_data(folder, results)
        return results

    def _collect(self, folder: Path | None) -> list[Row]:
        done = journal.finished(folder, self._drops) if folder else {}
        waiting = [drop for drop in range(self._drops) if drop not in done]
        jobs = run_jobs(Runner(self.task, self._contenders, self._settings.decisions), waiting, *self._where)
        with progress_bar("evaluating", self._drops, len(done)) as report, contextlib.closing(jobs):
            for drop, rows in jobs:
                done[drop] = rows
                if folder:
                    journal.keep(folder, drop, rows)
                report(len(done), "")
        return [row for drop in range(self._drops) for row in done[drop]]


def _count_drops(task: Task, drops: int | None, episodes: bool) -> int:
    """The number asked for, or else that of the site's own drops, or else the default."""
    site, own = task.site, None
    if site is not None and (site.gain is not None or site.num_drops > 1):
        own = site.num_drops
    if drops is None:
        return own or (_EPISODES if episodes else _DROPS)
    check_number("drops", drops, 1, 10**6, whole=True)
    if own is not None and drops > own:
        raise ValueError(f"drops is {drops}, but the site's data hold only {own}")
    return drops
