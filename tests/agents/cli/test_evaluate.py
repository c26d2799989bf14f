import sys

from agents_helpers import read_csv


def test_a_policy_in_a_module_is_scored_and_resumed(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "their_policy.py").write_text(
        "from jpalb_agents import Entry\nfrom jpalb_envs import ScoreActions\n"
        "six = Entry(lambda seen: [1.0] * 6 + [-0.5] * 2, wrap=ScoreActions)"
    )
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "their_policy:six", "--stream", "validation", "--out", "out"])
    evaluate.main(["--resume", "--out", "out", "--drops", "4", "--workers", "2"])
    assert [row["active_aps"] for row in read_csv(tmp_path / "out/drops.csv") if row["method"] == "six"] == ["6"] * 4
