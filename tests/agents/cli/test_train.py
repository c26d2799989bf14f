import json
import shlex

import pytest
from agents_helpers import QUICK_FLAGS as QUICK
from agents_helpers import TINY
from helpers import SMALL_FLAGS

from jpalb_agents.cli import evaluate, train


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_train_then_evaluate_with_default_folders(tmp_path, capsys):
    for _ in range(2):
        train.main([*SMALL_FLAGS, *TINY.split()])
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "runs/ppo", "runs/ppo-2"])
    assert "Agent ppo-2, policy alone" in capsys.readouterr().out
    assert (tmp_path / "results/evaluation/report.html").exists()


def test_evaluating_on_the_training_gains_is_flagged(tmp_path, capsys):
    (tmp_path / "g.csv").write_text("80,100\n110,85\n95,99")
    flags = [
        "--gains",
        "g.csv",
        "--gain-unit",
        "loss-db",
        "--gain-axes",
        "aps,users",
        "--no-sensing",
        "--solver",
        "dual",
    ]
    train.main([*flags, *TINY.split(), "--out", "run"])
    evaluate.main([*flags, "--agent", "run", "--methods", "exact"])
    assert "trained on these very gains" in capsys.readouterr().out


def test_the_suggested_evaluation_is_of_the_runs_own_task_and_any_other_size_is_named(tmp_path, capsys):
    train.main([*SMALL_FLAGS, *TINY.split(), "--out", "my run"])
    called, *flags = shlex.split(capsys.readouterr().out.split("Evaluate it with:")[1])
    evaluate.main([*flags, *QUICK, "--out", "own"])
    assert called == "jpalb-evaluate"
    assert json.loads((tmp_path / "own/summary.json").read_text())["task"]["scenario"]["num_aps"] == 8
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "my run", "--num-aps", "9"])
    assert "trained on 8 APs and 3 users and is scored on 9 APs" in capsys.readouterr().out
