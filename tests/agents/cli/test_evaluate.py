import csv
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
