import json

import pytest
from agents_helpers import QUICK_FLAGS as QUICK
from agents_helpers import TINY

from jpalb_agents.cli import evaluate, train
from jpalb_opt import Scenario, Site, allocate, draw_problem


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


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
