import shlex


def test_the_suggested_evaluation_is_of_the_runs_own_task_and_any_other_size_is_named(tmp_path, capsys):
    train.main([*SMALL_FLAGS, *TINY.split(), "--out", "my run"])
    evaluate.main([*shlex.split(capsys.readouterr().out.split("Evaluate it with")[1]), *QUICK, "--out", "own"])
    assert json.loads((tmp_path / "own/summary.json").read_text())["task"]["scenario"]["num_aps"] == 8
    evaluate.main([*SMALL_FLAGS, *QUICK, "--agent", "my run", "--num-aps", "9"])
    assert "trained on 8 APs and 3 users and is scored on 9 APs" in capsys.readouterr().out
