"""The figures of one evaluation, and the page that holds them all."""

import base64
import math
import os
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.playing.player import play
from jpalb_agents.evaluation.playing.runner import Row
from jpalb_agents.evaluation.reports import gains, notes, plots, tables, writers
from jpalb_agents.evaluation.reports.results import Results
from jpalb_agents.support.output import write_atomic
from jpalb_envs.drawing import add_legend, draw_map
from jpalb_opt.allocation.allocate import allocate


def write_report(folder: Path, task: Task, results: Results, arguments: list[str]) -> None:
    """Write the figures and report.html. `arguments` is the command line, if there was one."""
    env, pictures, rows, summary = task.make(), [], results.rows, results.summary

    def add(title: str, caption: str, drawn: Any) -> None:
        data, narrow = base64.b64encode(plots.image(drawn)).decode(), drawn.get_figwidth() == plots.COLUMN_IN
        pictures.append({"title": title, "caption": caption, "data": data, "narrow": narrow})

    with plots.figure(plots.COLUMN_IN, 2.4, folder / "power_cdf", plots.CDF_CAPTION) as drawn:
        plots.draw_cdf(drawn, results)
        if summary["methods"]:
            add("Distribution of the power", f"{plots.CDF_CAPTION} Further left is better.", drawn)
    if count := len(summary["methods"]):
        with plots.figure(plots.COLUMN_IN, 0.6 + 0.34 * count, folder / "power_parts", plots.PARTS_CAPTION) as drawn:
            plots.draw_parts(drawn, results)
            add("Power by part", "All but the amplifiers' part is paid for being awake, or for waking.", drawn)
    shown = [row | {"method": notes.labeller(summary)(row["method"])} for row in _shown(rows)]
    columns = min(len(shown), 2)
    with plots.figure(8.4, 4.2 * math.ceil(len(shown) / columns) + 0.5) as drawn:
        _draw_maps(drawn, task.wrapped(), summary["settings"]["stream"], shown, columns)
        place = f"step {shown[0]['step']} of episode" if env.carries_over else "drop"
        add(
            f"{summary['settings']['stream'].capitalize()} {place} {shown[0]['drop']} under each method",
            "Grey lines join each user to the APs that carry its signal.",
            drawn,
        )

    template = jinja2.Template(
        Path(__file__).with_name("report.html").read_text("utf-8"), autoescape=True, trim_blocks=True
    )
    record = summary["task"]
    options = (task.dynamics() if env.carries_over else {}) | record["options"]
    details = record["scenario"] | options | summary["settings"] | summary["versions"]
    sources, unused = gains.described(env.drops, env.scenario, record["site"])
    page = template.render(
        task=record,
        scenario=record["scenario"],
        solver=env.settings.solver,
        notes=notes.advice(summary),
        tables=writers.html(tables.tables(summary), []),
        pictures=pictures,
        sources=sources,
        files=_files(arguments),
        details={name: value for name, value in details.items() if name not in unused},
    )
    write_atomic(folder / "report.html", page)


def _files(arguments: list[str]) -> dict[str, str]:
    """The name of the file that each flag was last given, without its folder, since the page is made to be shared."""
    words = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--") else [word])]
    return {
        flag: Path(word).name
        for flag, word in pairwise(words)
        if flag.startswith("--") and any(map(os.path.isfile, (word, word.rpartition(":")[0])))
    }


def _shown(rows: list[Row]) -> list[Row]:
    """The rows of the first servable drop; within an episode, of its first step with the most users."""
    first = min(rows, key=lambda row: (not row["servable"], row["drop"], -row["users"], row["step"]))
    return [row for row in rows if (row["drop"], row["step"]) == (first["drop"], first["step"])]


def _draw_maps(drawn: Any, env: Any, stream: str, shown: list[Row], columns: int) -> None:
    steps = play(env, lambda view: (np.ones(view.env.scenario.num_aps, dtype=bool), {}), stream, shown[0]["drop"])
    problem = next(islice(steps, shown[0]["step"], None)).outcome.allocation.problem
    for index, row in enumerate(shown, 1):
        active, waking = (np.isin(np.arange(problem.scenario.num_aps), row[name]) for name in ("active", "waking"))
        axes = drawn.add_subplot(math.ceil(len(shown) / columns), columns, index)
        draw_map(
            axes,
            allocate(problem, active, env.unwrapped.settings.solver),
            row["method"],
            waking,
            env.unwrapped.streets_m,
        )
    add_legend(drawn, columns=6, waking=env.unwrapped.rule.delay_steps > 0)
