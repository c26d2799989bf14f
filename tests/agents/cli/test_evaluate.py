import csv
import json
import sys

import pytest
from agents_helpers import QUICK_FLAGS as QUICK
from agents_helpers import read_csv
from helpers import SMALL_FLAGS

from jpalb_agents.cli import evaluate


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_refused_resume_leaves_a_sweep_resumable(capsys):
    evaluate.main(
        [*SMALL_FLAGS, *QUICK, "--methods", "sparse", "--agent", "--out", "out", "--sweep", "min_rate", "1", "2"]
    )
    for change in ("--area-m 150", "--sweep min_rate 3 4"):
        with pytest.raises(SystemExit):
            evaluate.main(["--resume", "--out", "out", *change.split()])
    evaluate.main(["--resume", "--out", "out", "--drops", "3", "--workers", "1"])
    last = capsys.readouterr().out.split("on the 3 drops")[1]
    assert "Greedy" in last and "Group sparsity" in last


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
@pytest.mark.parametrize("values", ["precoder mrt rzf", "sensing true false", "num-aps 6 9"])
def test_a_sweep_takes_any_kind_of_field(values, tmp_path):
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "--out", "out", "--sweep", *values.split()])
    with (tmp_path / "out/sweep.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "nlb"]
    assert [row["value"].lower() for row in rows] == values.split()[1:] and rows[0]["power_w"] != rows[1]["power_w"]


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
def test_the_papers_figures(tmp_path):
    evaluate.main([*SMALL_FLAGS, *QUICK, "--out", "out", "--paper-figures"])
    for name in ("power_cdf", "power_parts", "power_vs_sensing"):
        assert all((tmp_path / f"out/{name}.{kind}").stat().st_size > 1000 for kind in ("png", "pdf"))
        with (tmp_path / f"out/{name}.csv").open() as file:
            assert {("mrt", "mrt"), ("rzf", "rzf"), ("rzf", "nlb")} <= {
                (r["precoder"], r["method"]) for r in csv.DictReader(file)
            }


def test_a_policy_in_a_module_is_scored_and_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "their_policy.py").write_text(
        "from jpalb_agents import Entry\nfrom jpalb_envs import ScoreActions\n"
        "six = Entry(lambda seen: [1.0] * 6 + [-0.5] * 2, wrap=ScoreActions)"
    )
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "their_policy:six", "--stream", "validation", "--out", "out"])
    evaluate.main(["--resume", "--out", "out", "--drops", "4", "--workers", "2"])
    assert [row["active_aps"] for row in read_csv(tmp_path / "out/drops.csv") if row["method"] == "six"] == ["6"] * 4


TWO_SWEEPS = "--sweep min_rate 1 0.5 --sweep num-users 2 3"


def test_a_second_sweep_gives_a_curve_for_each_of_its_values_and_resumes(tmp_path, capsys):
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "--out", "out", *TWO_SWEEPS.split()])
    for again in (TWO_SWEEPS, "--sweep num_users 3 2", ""):
        evaluate.main(["--resume", "--out", "out", "--drops", "3", "--workers", "1", *again.split()])
    points = [point for point in read_csv(tmp_path / "out/sweep.csv") if point["method"] == "greedy"]
    assert [(point["num_users"], point["value"]) for point in points] == [(n, r) for n in "23" for r in ("0.5", "1")]

    one_point = "--agent --out one --drops 3 --num-users 2 --min-rate 1"
    evaluate.main([*SMALL_FLAGS, *QUICK, *one_point.split()])
    for folder in ("one", "out/num_users=2/min_rate=1.0"):
        summary = json.loads((tmp_path / folder / "summary.json").read_text())
        assert summary["methods"]["greedy"]["power_w"]["value"] == pytest.approx(float(points[1]["power_w"]))
    assert (tmp_path / "out/table.tex").read_text("utf-8").count("\nGreedy &") == 4
    assert capsys.readouterr().out.count("\nGreedy ") == 4 * 4 + 1


def test_work_in_which_the_last_sweep_replaced_the_others_resumes(tmp_path):
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "--out", "out", "--sweep", "min_rate", "1", "2"])
    record = json.loads((tmp_path / "out/evaluation.json").read_text())
    record["arguments"][:0] = ["--sweep", "num_users", "2", "3", "--sweep", "min_rate", "3"]
    (tmp_path / "out/evaluation.json").write_text(json.dumps(record))
    evaluate.main(["--resume", "--out", "out", "--workers", "1"])
    assert [point["value"] for point in read_csv(tmp_path / "out/sweep.csv")] == ["1", "1", "2", "2"]


def test_no_list_is_dropped_in_silence():
    parser = evaluate.build_parser()
    flags = "--least-margin 0.1 --least-margin 0.01 --agent a --agent b --methods nlb --methods exact"
    given = parser.given(flags.split())
    assert given == {"least_margin": [0.1, 0.01], "agent": ["a", "b"], "methods": ["nlb", "exact"]}
    with pytest.warns(UserWarning, match="--min-rate is given twice, and only the last counts"):
        assert parser.given(["--min-rate", "1", "2", "--min-rate", "3"]) == {"min_rate": [3]}
