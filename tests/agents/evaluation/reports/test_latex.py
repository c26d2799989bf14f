import re
import shutil
import subprocess

import numpy as np
import pytest
from agents_helpers import HARD, read_csv
from matplotlib.text import Text

from jpalb_agents import evaluate, sweep
from jpalb_agents.evaluation.reports import latex, plots
from jpalb_agents.evaluation.reports.tables import Table

pytestmark = pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
ODD = ['say "hi" --x', "γ=0.9_é%", "a-1", "$\\bad{$", "runs/" + "a_long-name/" * 8]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder, policies = tmp_path_factory.mktemp("paper"), dict.fromkeys(ODD, lambda _: np.arange(8) < 6)
    options = {"methods": ["local-search"], "task": HARD, "drops": 8, "workers": 1}
    results = evaluate(policies | {"mrt": "mrt"}, out=folder / "one", **options)
    sweep("sensing_sinr_db", [-4, 0], agents=["mrt"], out=folder / "two", **options)
    return folder, results


def test_readers_get_words_and_files_keep_their_names(written):
    folder, results = written
    tex = (folder / "one/table.tex").read_text("utf-8")
    names = ["nlb", "local-search", *ODD, "mrt", "mrt-raw"]
    assert (
        list(results.summary["methods"]) == names == [row["method"] for row in read_csv(folder / "one/drops.csv")[:9]]
    )
    assert all(
        f"\n{label} &" in tex for label in ("All on", "Agent mrt, policy alone", "Agent mrt, with search", "a-1")
    )
    shown = re.sub("^%.*", "", tex, flags=re.M)
    assert not re.search(r'nlb|-raw|--|"|[ \[]-\d', shown) and "say {``}hi{''} -{}-x" in shown
    labels = re.findall(r"\\label\{(.*)\}", "".join(path.read_text("utf-8") for path in folder.glob("*/*.tex")))
    assert len(labels) == len(set(labels)) == 8 and "tab:one-power" in labels and "fig:two-sweep" in labels


def test_numbers_are_typeset(tmp_path):
    latex.write_tables(tmp_path, [Table("T", ["A", "B"], [["x-1 -2", "-1.5 [-2.0, +0.5]"], ["y", "under 7.0e-06"]])])
    tex = (tmp_path / "table.tex").read_text()
    assert "x-1 -2 & $-$1.5 {[}$-$2.0, $+$0.5{]}" in tex and r"7.0${}\times10^{-6}$" in tex


def test_a_figure_has_the_bodys_type_inside_a_column_and_needs_no_colour(written):
    with plots.figure(plots.COLUMN_IN, 2.4) as drawn:
        plots.draw_cdf(drawn, written[1])
        drawn.draw_without_rendering()
    lines, box = drawn.axes[0].lines, drawn.get_tightbbox()
    assert len({(line.get_marker(), line.get_markerfacecolor() == "none") for line in lines}) == len(lines) == 9
    assert {text.get_fontsize() for text in drawn.findobj(Text) if text.get_text()} == {10}
    assert box.x0 >= 0 and box.x1 <= plots.COLUMN_IN and drawn.axes[0].bbox.height > 1.7 * drawn.dpi


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_everything_compiles_and_fits_in_a_two_column_page(written):
    folder = written[0]
    inputs = "".join(rf"\input{{{path.relative_to(folder)}}}\clearpage" for path in folder.glob("*/*.tex"))
    (folder / "paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\graphicspath{{one/}{two/}}"
        rf"\begin{{document}}{inputs}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "paper"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull \\hbox" not in done.stdout, done.stdout


def test_a_method_looks_the_same_beside_other_baselines():
    one, other = plots.styles(["nlb", "jpalb", "local-search", "mrt"]), plots.styles(["local-search", "mrt"])
    assert other == {name: one[name] for name in other}
