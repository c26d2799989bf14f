import csv
import json

import pytest
from helpers import ROOT, SMALL_FLAGS, python

from jpalb_agents.cli import evaluate, train
from jpalb_opt import Scenario, Site, allocate, draw_problem

QUICK = ["--workers", "1", "--drops", "2", "--methods", "greedy"]
TINY = "--timesteps 64 --groups 8 --width 4 --stages 1 --validation-drops 4 --reference-drops 0 --workers 1"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("command", "flags", "named"),
    [
        (train, "--num-ap 3", "did you mean --num-aps"),
        (train, "--num-aps many", "--num-aps"),
        (train, "--num-aps 100000", "--num-aps"),
        (train, "--timesteps 0", "--timesteps"),
        (train, "--area-m nan", "--area-m"),
        (train, "--min-rate 1 2", "min_rate has 2 values"),
        (train, "--policy cnn", "--policy"),
        (train, "--env Nope-v0", "Nope"),
        (train, "--env CartPole-v1", "CartPole"),
        (train, "--wake-energy-j 3", "Mobile"),
        (train, "--workers 0", "workers"),
        (train, "--init nobody", "nobody"),
        (train, "--resume", "no earlier work"),
        (train, "--config missing.toml", "missing.toml"),
        (train, "--out /dev/null/run", "/dev/null/run"),
        (evaluate, "--agent nobody", "nobody"),
        (evaluate, "--methods best", "best"),
        (evaluate, "--drops -1", "drops"),
        (evaluate, "--gains g.csv", "--gain-axes"),
        (evaluate, "--gain-unit db", "without a file"),
        (evaluate, "--sweep num_ap 3", "did you mean num_aps"),
        (evaluate, "--sweep num_aps 3.5", "num_aps"),
        (evaluate, "--sweep num_aps", "at least one value"),
        (evaluate, "--layout-seed -1", "layout_seed"),
        (evaluate, "--sweep min_rate 1 2 --agent nobody", "nobody"),
        (evaluate, "--resume --out typo", "no earlier work in typo"),
        (evaluate, "--overwrite", "--out"),
        (evaluate, "--noise-dbm -3e2", "between -200"),
    ],
)
def test_a_wrong_flag_gets_one_line_that_names_it_and_leaves_nothing(command, flags, named, capsys, tmp_path):
    with pytest.raises(SystemExit) as stop:
        command.main(flags.split())
    errors = capsys.readouterr().err
    assert stop.value.code != 0 and errors.count("\n") == 1 and named in errors
    assert not list(tmp_path.rglob("*/*"))


@pytest.mark.parametrize("script", ["train.py", "evaluate.py"])
def test_help_loads_nothing_slow(script):
    result = python("-X", "importtime", ROOT / script, "--help")
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "--num-aps" in result.stdout and "numpy" in loaded
    assert not loaded & {"torch", "cvxpy", "numba", "matplotlib", "scipy"}


def test_train_then_evaluate_with_default_folders(tmp_path, capsys):
    for _ in range(2):
        train.main([*SMALL_FLAGS, *TINY.split()])
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "runs/ppo", "runs/ppo-2"])
    assert "ppo-2-raw" in capsys.readouterr().out
    assert (tmp_path / "results/evaluation/report.html").exists()


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
def test_own_files_through_a_config_that_flags_override(tmp_path):
    (tmp_path / "site").mkdir()
    files = {
        "aps": "x,y\n10,10\n90,20\n50,90",
        "rx": "x;y\n40,5;40",
        "users": "x,y\n20,20\n60,80",
        "target": "x,y\n45,50",
    }
    for name, text in files.items():
        (tmp_path / f"site/{name}.csv").write_text(text)
    keys = 'ap_positions = "aps.csv"\nreceiver_positions = "rx.csv"\n'
    keys += 'user_positions = "users.csv"\ntarget_position = "target.csv"'
    (tmp_path / "site/s.toml").write_text(f"min_rate = 9\nshadowing_db = 0\n{keys}")
    flags = ["--config", "site/s.toml", "--min-rate", "1"]
    evaluate.main([*flags, *QUICK, "--out", "out"])
    site = Site(
        aps_m=[[10, 10], [90, 20], [50, 90]],
        receivers_m=[[40.5, 40]],
        users_m=[[20, 20], [60, 80]],
        target_m=[45, 50],
    )
    expected = allocate(draw_problem(Scenario(**site.counts(), min_rate=1, shadowing_db=0), site=site), [1, 1, 1])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["methods"]["nlb"]["power_w"]["value"] == pytest.approx(expected.total_power_w)
    train.main([*flags, *TINY.split(), "--solver", "dual", "--out", "run"])
    train.main(["--out", "run", "--resume", "--timesteps", "128", "--ap-positions", "site/aps.csv", "--workers", "1"])
    assert json.loads((tmp_path / "run/run.json").read_text())["task"]["site"] == summary["task"]["site"]


def test_a_refused_resume_leaves_a_sweep_resumable(capsys):
    evaluate.main(
        [*SMALL_FLAGS, *QUICK, "--methods", "sparse", "--agent", "--out", "out", "--sweep", "min_rate", "1", "2"]
    )
    for change in ("--area-m 150", "--sweep min_rate 3 4"):
        with pytest.raises(SystemExit):
            evaluate.main(["--resume", "--out", "out", *change.split()])
    evaluate.main(["--resume", "--out", "out", "--drops", "3", "--workers", "1"])
    last = capsys.readouterr().out.split("on the 3 drops")[1]
    assert "greedy" in last and "sparse" in last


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
