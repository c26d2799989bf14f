"""Power against outage, with each method run over its own knob."""

from dataclasses import replace
from typing import Any

from jpalb_agents.agent.run.task import Task
from jpalb_agents.agent.search.guard import guarded
from jpalb_agents.evaluation.baselines.table import METHODS, about, maker
from jpalb_agents.evaluation.playing import journal, lineup
from jpalb_agents.evaluation.policies.agents import AgentContender
from jpalb_agents.evaluation.policies.contenders import Choice, Contender, Turn
from jpalb_agents.evaluation.protocol import Evaluation
from jpalb_agents.evaluation.reports import cells, latex, notes, plots, writers
from jpalb_agents.evaluation.reports.tables import Table
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_agents.evaluation.statistics.intervals import as_columns
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.foundation.settings import check_choice, setting_fields

_KNOBS = {name: method.knob for name, method in METHODS.items() if method.knob}
_CAPTION = "Mean power drawn against outage, as each method is made more careful. Tags give its first and last setting."
_OFFSETS = (-4.0, -2.0, 0.0, 2.0, 4.0)


class Leaning(AgentContender):
    """An agent of the waking environment with an offset added to each AP's score. More keeps more APs on."""

    def __init__(self, name: str, agent: Any, max_solves: int, offset: float) -> None:
        super().__init__(name, agent, max_solves)
        self._offset = offset

    def batches(self, env: CellFreeISACEnv) -> bool:
        """It decides one episode at a time."""
        return False

    def choose(self, turn: Turn) -> Choice:
        """As the agent's `decide`."""
        view = turn.view
        scores = self.agent.scores(view.measured, view.awake, view.wake_cost_w, waiting=view.waiting) + self._offset
        return guarded(view.measured, scores, view.waiting == 0, self.max_solves or 0).active, {}


def frontier(place: journal.Place, task: Task, agents: Any, methods: list[str] | None, **options: Any) -> Table:
    """Write frontier.png, .pdf, .tex and .csv beside an evaluation of every point; return their table."""
    if task.preset.kind != "waking":
        raise ValueError("the frontier is that of the waking environment; pass --env CellFreeISAC-Waking-v0")
    given = {name: options[name] for name in options.keys() & setting_fields(EvaluationSettings)}
    usual = [name for name in _KNOBS if maker(name).suits(task.make())]
    curves = _curves(agents, usual if methods is None else methods, EvaluationSettings.for_env(task.env, **given))
    evaluation = Evaluation(task, {f"{method} {knob}": each for (method, knob), each in curves.items()}, [], **options)
    with place.planned(evaluation.plan) as folder:
        assert folder is not None
        summary = evaluation.run(folder).summary
        if not summary["methods"]:
            raise ValueError("no step can be served, even with every AP on")
        data = []
        rows = []
        printable = cells.Printable(summary["drops"], "episodes")
        for method, knob in [*curves, ("nlb", "")]:
            figures = summary["methods"][f"{method} {knob}".strip()]
            power = figures["drawn_power_w"]
            outage = figures["outage"]
            searches = isinstance(curves.get((method, knob)), Leaning)
            label = about(method).label or (f"Agent {method}, with search" if searches else method)
            rows.append([label, knob, printable.power(power, may_fail=method != "nlb"), printable.outage(outage)])
            point = {"method": method, "knob": knob} | as_columns(power, "power_w", "low_w", "high_w")
            data.append(point | as_columns(outage, "outage", "outage_low", "outage_high") | {"label": label})
        with plots.figure(plots.COLUMN_IN, 2.6, folder / "frontier", _CAPTION) as drawn:
            plots.draw_frontier(drawn, data)
        writers.write_csv(folder / "frontier.csv", data)
        headings = ["Method", "Setting", "Drawn (W)", "Outage (%)"]
        said = notes.of_methods(summary["notes"]) + printable.notes()
        table = Table("Mean over every step, with 95% intervals", headings, rows, said, "frontier")
        latex.write_tables(folder, [table])
    return table


def _curves(agents: Any, methods: list[str], settings: EvaluationSettings) -> dict[tuple[str, str], Contender]:
    """A contender for each method and setting of its knob. A policy that has none is one point."""
    curves: dict[tuple[str, str], Contender] = {}
    for method in methods:
        field, values, unit = _KNOBS[check_choice("a method of the frontier", method, _KNOBS)]
        for value in values:
            knob = f"{value:g} {unit}"
            changed = {field: value}
            curves[method, knob] = maker(method)(f"{method} {knob}", replace(settings, **changed))  # type: ignore[arg-type]
    for name, policy in lineup.named(agents).items():
        plain = lineup.of_policy(f"{name} as it is", policy, settings)[0]
        if isinstance(plain, AgentContender) and plain.agent.task.preset.kind == "waking":
            for offset in _OFFSETS:
                curves[name, f"{offset:+g}"] = Leaning(f"{name} {offset:+g}", plain.agent, settings.max_solves, offset)
        else:
            curves[name, "as it is"] = plain
    return curves
