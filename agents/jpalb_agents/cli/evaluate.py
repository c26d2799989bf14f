"""jpalb-evaluate."""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from jpalb_agents.agent.run.task import Task
from jpalb_agents.cli.common import OF_ONE_START, Parser, output_folder, read_value
from jpalb_agents.cli.errors import one_line_errors
from jpalb_agents.cli.task_flags import add_task_flags, build_task
from jpalb_agents.evaluation.baselines.table import METHODS
from jpalb_agents.evaluation.playing import journal
from jpalb_agents.evaluation.settings import BENCHMARKS, EvaluationSettings
from jpalb_envs.observation import STREETS
from jpalb_opt.foundation.settings import setting_fields
from jpalb_opt.model.scenario import Scenario

_DESCRIPTION = """Compare agents with baselines on the same test drops (placings of the users).
It prints tables, and writes report.html, table.tex and figures."""
_EXAMPLES = """
--agent runs/ppo --methods jpalb local-search
--benchmark waking --agent my_module:policy
--config my_site.toml --solver dual
--sweep num_users 4 6 8 --drops 20
"""
_COMMON = (
    "--agent --methods --drops --workers --benchmark --sweep --stream --env --config --num-aps --num-users --solver"
)


def build_parser() -> Parser:
    """The flags."""
    parser = Parser("evaluate", _DESCRIPTION, _EXAMPLES, _COMMON)
    parser.add_argument(
        "--agent",
        nargs="*",
        action="extend",
        metavar="NAME_OR_DIR",
        help="shipped agents, run folders, or MODULE:NAME of a policy or its seeds (default: a shipped one)",
    )
    parser.add_argument(
        "--methods",
        action="extend",
        nargs="+",
        metavar="NAME",
        choices=METHODS,
        help="baselines, of %(choices)s; nlb (all on) always runs",
    )
    parser.add_argument(
        "--drops", metavar="N", type=int, help="test drops (default: 100), or episodes (mobile 10, waking and city 50)"
    )
    parser.add_argument(
        "--task-of", metavar="NAME_OR_DIR", help="start from the environment, scenario and site of this run"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    what = parser.add_mutually_exclusive_group()
    what.add_argument(
        "--benchmark", choices=BENCHMARKS, help="score agents on a frozen test set, beside stored baselines"
    )
    what.add_argument(
        "--sweep", nargs="+", metavar=("FIELD", "VALUE"), help="evaluate at each value of a scenario field"
    )
    what.add_argument("--paper-figures", action="store_true", help="draw the paper's three figures for MRT and RZF")
    what.add_argument("--frontier", action="store_true", help="draw power against outage in the waking environment")
    what.add_argument(
        "--least-margin",
        nargs="+",
        type=float,
        metavar="ERROR",
        help="find the SINR margins that deliver these packet errors",
    )
    parser.add_settings("evaluation", EvaluationSettings)
    add_task_flags(parser)
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    """Parse the flags and evaluate."""
    arguments, parser = list(sys.argv[1:] if arguments is None else arguments), build_parser()
    with one_line_errors():
        given = parser.given(arguments)
        folder = output_folder(given, "results/evaluation", journal.PLAN_FILE)
        if given.get("resume") and (folder / journal.PLAN_FILE).exists():
            stored = journal.read_plan(folder).get("arguments") or []
            given = {name: value for name, value in parser.given(stored).items() if name not in OF_ONE_START} | given
            arguments = stored + arguments
        print(_run(given, folder, arguments))
        print(f"The results are in {folder}.")


def _run(given: dict[str, Any], folder: Path, arguments: list[str]) -> str:
    frozen = Task(env=BENCHMARKS[given["benchmark"]][0], options={"solver": "dual"}) if "benchmark" in given else None
    task = build_task(given, _task_of(given["task_of"]) if "task_of" in given else frozen)
    if "agent" in given:  # a resumed command may repeat them
        given["agent"] = list(dict.fromkeys(given["agent"]))
    from jpalb_agents.evaluation import protocol
    from jpalb_agents.evaluation.reports import writers
    from jpalb_agents.evaluation.studies import frontier, paper, reliability, sweeps

    passed = ("benchmark", "drops", "workers", "scheduler", *setting_fields(EvaluationSettings))
    common: dict[str, Any] = {name: given[name] for name in passed if name in given}
    common |= {"task": task, "methods": given.get("methods")}
    place = journal.Place(folder, "resume" in given, "overwrite" in given, arguments)
    if "paper_figures" in given:
        return writers.plain(paper.paper_figures(place, agents=given.get("agent"), **common), [])
    common["agents"] = given["agent"] if "agent" in given else [_shipped(task)]
    if "frontier" in given:
        return writers.plain([frontier.frontier(place, **common)], [])
    common |= place._asdict()
    if "least_margin" in given:
        return writers.plain([reliability.margin_table(reliability.least_margin(given["least_margin"], **common))], [])
    if "sweep" not in given:
        return str(protocol.evaluate(**common))
    name, *texts = given["sweep"]
    name = name.replace("-", "_")
    field = setting_fields(Scenario).get(name)
    try:
        values = [read_value(field, text) for text in texts] if field else texts
    except argparse.ArgumentTypeError as error:
        raise ValueError(f"argument --sweep: {error}") from None
    return writers.plain([sweeps.curve_table(name, sweeps.sweep(name, values, **common))], [])


def _task_of(name: str) -> Task:
    """A run's task, judged and charged as any other evaluation is."""
    from jpalb_agents.agent import saved

    task = saved.read_run(saved.find_run(name)).task
    if task.objects():
        raise ValueError(f"--task-of {name}: that run had objects of your own, so evaluate it from Python")
    return replace(task, options={key: task.options[key] for key in task.options.keys() - {"solver", "outage_price_w"}})


def _shipped(task: Task) -> str:
    """An agent is named after its kind of task, or in the static one after its precoder."""
    kind = "city" if task.outlook == STREETS else task.preset.kind
    return task.scenario.precoder if kind == "static" else kind
