"""Running an evaluation."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from jpalb_agents.agent.run.task import Task
from jpalb_agents.agent.warning import PhysicsWarning
from jpalb_agents.evaluation.baselines.table import METHODS, about, maker
from jpalb_agents.evaluation.playing import journal, lineup, provenance
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.playing.runner import Row, Runner, completed
from jpalb_agents.evaluation.playing.sheet import sheet_of
from jpalb_agents.evaluation.policies.contenders import own_identity
from jpalb_agents.evaluation.reports.report import write_report
from jpalb_agents.evaluation.reports.results import Results, write_data
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_agents.evaluation.statistics.summary import summarise
from jpalb_agents.support import output
from jpalb_agents.support.console import progress_bar
from jpalb_agents.support.parallel import count_workers, run_jobs
from jpalb_envs.presets import PRESETS
from jpalb_opt.foundation.settings import check_number, check_type, setting_values
from jpalb_opt.model.drops.replay import Replay

_USUAL_DROPS = {"static": 100, "mobile": 10, "waking": 50}
_DROPS_LOOKED_AT = 5
_NO_RESET = "{!r} changes as it plays but has no reset(), so its results may depend on the order of the drops"


def evaluate(
    agents: Sequence[Any] | Mapping[str, Any] = (),
    methods: Sequence[str] | None = None,
    task: Task | None = None,
    *,
    benchmark: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    arguments: list[str] | None = None,
    **options: Any,
) -> Results:
    """Run agents and baseline `methods` on the same test drops of `task`.

    `agents` is a list, or a dict by name, of shipped agents' names, run folders, Agents, SB3 models, callables,
    Entries, or "module:name" for one of those. A list in place of one holds the training seeds of one policy.
    Files are written only if `out` is given, and figures only with `report`.
    `arguments` is the command line, kept for --resume.

    With `benchmark="waking"` or "city", the task and the episodes are that benchmark's, and its baselines' rows are
    not played but read from the package.

    `options` are `drops` (episodes, in the mobile environment), `workers`, `scheduler` (the address of a Dask
    scheduler), and the fields of EvaluationSettings, such as `stream`, `max_solves` and `decisions`.
    """
    place = journal.Place(out, resume, overwrite, arguments)
    frozen = None if benchmark is None else Benchmark(benchmark)
    task = task or (frozen.task if frozen else Task())
    evaluation = Evaluation(task, agents, methods, benchmark=frozen, begun=place.begun(), **options)
    with place.planned(evaluation.plan) as folder:
        results = evaluation.run(folder)
        if folder and (report or (folder / "report.html").exists()):  # an old page must not outlive its numbers
            write_report(folder, evaluation.task, results, arguments or [])
    return results


class Evaluation:
    """An evaluation whose input has been checked and whose agents are loaded, before any file is touched."""

    def __init__(
        self,
        task: Task,
        agents: Any = (),
        methods: Sequence[str] | None = None,
        *,
        benchmark: Benchmark | None = None,
        drops: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        deliver_only: str | None = None,
        begun: Collection[tuple[str, str]] = (),
        **settings: Any,
    ) -> None:
        self.task = check_type("task", task, Task)
        self._settings = EvaluationSettings.for_env(task.env, **settings)
        self._record = {"task": task.describe(), "settings": setting_values(self._settings)}
        self._setting = _own_parts(task)
        if self._settings.stream == "validation":
            self.task = task = task.split()[1]
        self._env = env = task.make()
        kind = task.preset.kind
        self.drops = _count_drops(task, env.drops, drops, benchmark.episodes if benchmark else _USUAL_DROPS[kind])
        self._where, self._benchmark = (count_workers(workers), scheduler), benchmark
        if benchmark:
            benchmark.check(task, self._settings, self.drops)
            self._record["benchmark"] = {"name": benchmark.name, "episodes": benchmark.episodes}
        first = []
        for drop in range(min(self.drops, _DROPS_LOOKED_AT)):
            env.reset(seed=0, options={"stream": self._settings.stream, "drop": drop})
            first.append(env.problem)
        usual = [name for name, method in METHODS.items() if kind in method.usual and maker(name).suits(env)]
        if begun or benchmark:  # the usual ones may have changed since the work began
            usual = [name for name in METHODS if name in (dict(begun) or (benchmark and benchmark.stored) or ())]
        names = usual if methods is None else [methods] if isinstance(methods, str) else methods
        self._contenders = lineup.line_up(names, lineup.as_stored(agents, begun), task, self._settings)
        for contender in self._contenders:
            contender.check(task.make(**contender.changes))
        self.labels = {each.name: about(each.name).label or each.label for each in self._contenders}
        self._families = provenance.seed_families(self._contenders)
        self._runner = Runner(task, self._contenders, self._settings, deliver_only)
        self._cautions = provenance.cautions(self._contenders, task, first)
        for caution in self._cautions:
            warnings.warn(caution, PhysicsWarning, stacklevel=3)
        self._cautions += provenance.repeats(env.drops, self.drops)
        self._cautions += provenance.other_sizes(self._contenders, task) + provenance.other_sights(
            self._contenders, task
        )
        self.plan = self._record | {"methods": {contender.name: contender.identity for contender in self._contenders}}
        """What must stay the same for finished drops to be kept."""

    def run(self, folder: Path | None, title: str = "evaluating") -> Results:
        """Compute the drops that `folder` does not hold yet, and write the files of data there."""
        rows = self._collect(folder, title)
        summary = {"kind": "jpalb summary", "format": journal.FORMAT}
        env, price_w = self._env, self._env.rule.outage_price_w
        may_fail = [
            each.name for each in self._contenders if each.may_fail or (env.rule.delay_steps and each.name != "nlb")
        ]
        failure_w = dict.fromkeys(may_fail, env.ceiling_w if price_w is None else env.ceiling_w / 2 + price_w)
        forgetful = [
            _NO_RESET.format(name) for name in dict.fromkeys(row["method"] for row in rows if row.pop("remembers", 0))
        ]
        sheets = {
            name: sheet_of([row for row in rows if row["method"] == name], env.scenario.num_aps)
            for name in dict.fromkeys(row["method"] for row in rows)
        }
        summary |= summarise(sheets, self._families, getattr(env, "step_s", None), failure_w, env.ceiling_w)
        for caution in forgetful:
            warnings.warn(caution, stacklevel=3)
        summary["labels"] = self.labels
        summary["notes"] = {each.name: each.note for each in self._contenders if each.note}
        summary |= {"warnings": self._cautions + forgetful, **self._record}
        results = Results(sheets, summary | {"versions": output.versions()})
        if folder:
            write_data(folder, results)
        return results

    def run_as_part(self, folder: Path | None, title: str = "evaluating") -> Results:
        """The same for one point of a study, which has a plan of its own in its folder."""
        with journal.Place(folder).planned(self.plan):
            return self.run(folder, title)

    def _collect(self, folder: Path | None, title: str) -> list[Row]:
        names = [contender.name for contender in self._contenders]
        made_by = {
            each.name: each.identity + self._setting + (f", revision {each.revision}" if each.revision > 1 else "")
            for each in self._contenders
        }
        done = journal.finished(folder, self.drops, made_by) if folder else {}
        stored = [name for name in names if self._benchmark and name in self._benchmark.stored]
        held = [{*stored, *(row["method"] for row in done.get(drop, ()))} for drop in range(self.drops)]
        waiting = [(drop, tuple(name for name in names if name not in have)) for drop, have in enumerate(held)]
        waiting = [job for job in waiting if job[1]]
        jobs = run_jobs(self._runner, waiting, *self._where)
        ready = self.drops - len(waiting)
        with progress_bar(title, self.drops, ready) as report, contextlib.closing(jobs):
            for count, ((drop, _), rows) in enumerate(jobs, ready + 1):
                done[drop] = sorted([*done.get(drop, ()), *rows], key=lambda row: names.index(row["method"]))
                if folder:
                    journal.keep(folder, drop, done[drop], made_by)
                report(count, "")
        for drop, name in itertools.product(range(self.drops), reversed(stored)):
            done[drop] = self._benchmark.rows(name, drop) + done.get(drop, [])  # type: ignore[union-attr]
        return [row for drop in range(self.drops) for row in completed(done[drop])]


def _own_parts(task: Task) -> str:
    """The identity of what a user wrote of the task, or an empty text if it is all ours."""
    parts: list[Any] = [task.objects(), task.options.get("max_episode_steps")]
    if task.env not in PRESETS:
        env = task.wrapped()
        parts += [type(env.unwrapped), repr(env.spec and (env.spec.max_episode_steps, env.spec.additional_wrappers))]
    return f" in {own_identity(*parts)}" if any(parts) else ""


def _count_drops(task: Task, source: Any, drops: int | None, usual: int) -> int:
    """The number asked for, or else that of the site's own drops, or else the usual one."""
    site, own = task.site, None
    if site is not None and (site.gain is not None or site.num_drops > 1):
        own = site.num_drops
    if isinstance(source, Replay):  # only on a map does nothing change when its episodes come round again
        usual, own = source.episodes, source.episodes if source.site.radio_map else None
    if drops is None:
        return own or usual
    drops = int(drops) if isinstance(drops, float) and drops % 1 == 0 else drops
    check_number("drops", drops, 1, 10**6, whole=True)
    if own is not None and drops > own:
        raise ValueError(f"drops is {drops}, but the site's data hold only {own}")
    return drops
