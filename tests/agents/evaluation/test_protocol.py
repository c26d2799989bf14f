import json
from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import HARD as TASK
from agents_helpers import JUDGED_BY_CVXPY, read_csv
from helpers import SMALL
from scipy import stats

from jpalb_agents import Task, evaluate
from jpalb_opt import Scenario, Site, draw_problem, select_aps


def test_the_files_hold_what_the_methods_give_on_the_test_drops(tmp_path):
    results = evaluate(["mrt"], ["jpalb", "exact"], JUDGED_BY_CVXPY, drops=12, out=tmp_path, workers=1, decisions=True)
    rows, summary = read_csv(tmp_path / "drops.csv"), json.loads((tmp_path / "summary.json").read_text())
    assert [row["method"] for row in rows[:5]] == ["nlb", "jpalb", "exact", "mrt", "mrt-raw"] and len(rows) == 60
    problems = [draw_problem(TASK.scenario, drop, stream="test") for drop in range(12)]
    jpalb, exact = (np.array([select_aps(p, method).total_power_w for p in problems]) for method in ("jpalb", "exact"))
    assert [float(row["total_power_w"]) for row in rows if row["method"] == "jpalb"] == pytest.approx(jpalb)
    served = np.isfinite(jpalb)
    assert 0 < summary["unservable"] == np.sum(~served) and f"{summary['unservable']} of 12" in str(results)
    pair = summary["methods"]["exact"]["versus"]["jpalb"]
    student = stats.ttest_rel(exact[served], jpalb[served]).confidence_interval()
    assert pair["difference_w"]["value"] == pytest.approx(np.mean(exact[served] - jpalb[served]))
    assert pair["difference_w"]["low"] < student.low < student.high < pair["difference_w"]["high"]
    assert (pair["wins"], pair["losses"]) == (np.sum(exact < jpalb * (1 - 1e-5)), 0)

    drop = int(np.argmax(served))
    decision = [
        row for row in read_csv(tmp_path / "decisions.csv") if (row["method"], row["drop"]) == ("exact", str(drop))
    ]
    best = select_aps(problems[drop], "exact")
    assert [row["on"] == "1" for row in decision] == best.active.tolist()
    assert np.array([[float(row[f"user_{i}_w"]) for row in decision] for i in range(3)]) == pytest.approx(best.power_w)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == 3 and "http" not in page.replace("base64,", "\n").split("<img")[0]
    assert (tmp_path / "power_cdf.pdf").read_bytes().startswith(b"%PDF")


def test_nothing_servable_still_gives_a_report(tmp_path):
    results = evaluate(
        [],
        ["jpalb"],
        replace(TASK, scenario=Scenario(**SMALL, min_rate=20)),
        drops=2,
        out=tmp_path,
        workers=1,
    )
    assert "2 of 2 test drops cannot be served" in str(results) and (tmp_path / "report.html").exists()


def test_a_sites_own_drops_are_each_evaluated_once():
    site = Site(gain=[np.full((1, 2), gain) for gain in (1e-9, 1e-20, 1e-10)])
    assert Task(site=site).scenario.num_aps == 2
    task = Task(scenario=Scenario(**site.counts(), sensing=False), site=site)
    assert [row["servable"] for row in evaluate([], [], task, workers=1).rows] == [True, False, True]
    with pytest.raises(ValueError, match="only 3"):
        evaluate([], [], task, drops=4)
