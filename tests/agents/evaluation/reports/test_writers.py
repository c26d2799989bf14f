import numpy as np
from agents_helpers import HARD as TASK
from agents_helpers import read_csv

from jpalb_agents import evaluate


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
