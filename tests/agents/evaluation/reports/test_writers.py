import json

import numpy as np
from agents_helpers import HARD as TASK
from agents_helpers import read_csv

from jpalb_agents import evaluate, sweep
from jpalb_agents.evaluation.policies.contenders import Contender
from jpalb_agents.evaluation.reports.writers import plain
from jpalb_agents.evaluation.studies.sweeps import curve_table


def test_names_stay_text(tmp_path):
    names = ["<b>x</b>", "=1+1", "a_b%", "$\\bad{$", "[red]"]
    results = evaluate(dict.fromkeys(names, lambda _: np.ones(8)), ["greedy"], TASK, drops=3, out=tmp_path, workers=1)
    page, tex = ((tmp_path / name).read_text("utf-8") for name in ("report.html", "table.tex"))
    assert "<b>" not in page and "&lt;b&gt;x&lt;/b&gt;" in page
    assert [row["method"] for row in read_csv(tmp_path / "drops.csv")[2:5]] == ["<b>x</b>", "'=1+1", "a_b%"]
    assert r"a\_b\%" in tex and r"\textless{}b" in tex and r"\$\textbackslash{}bad\{\$" in tex
    assert all(name in str(results) for name in names)


def test_results_show_their_tables_in_a_notebook():
    results = evaluate({"<i>": lambda _: np.ones(8)}, [], TASK, drops=4, workers=1)
    assert repr(results) == str(results) and "<td>&lt;i&gt;</td>" in results._repr_html_()


class Sampling(Contender):
    note = "samples its actions"

    def choose(self, view):
        return np.ones(8), {}


def test_a_note_on_how_a_method_was_played_stands_under_its_tables(tmp_path):
    options = {"agents": {"mine": Sampling("mine")}, "methods": [], "task": TASK, "drops": 3, "workers": 1}
    shown = [
        str(evaluate(out=tmp_path, **options)),
        plain([curve_table("min_rate", sweep("min_rate", [1], **options))], []),
    ]
    shown += [(tmp_path / name).read_text("utf-8") for name in ("report.html", "table.tex")]
    assert all("mine samples its actions." in text for text in shown)
    assert json.loads((tmp_path / "summary.json").read_text())["notes"] == {"mine": "samples its actions"}
