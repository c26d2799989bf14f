import re

import gymnasium
import pytest
from helpers import ROOT, python

from jpalb_agents import Task, TrainSettings
from jpalb_agents.cli import evaluate, train
from jpalb_envs import CITY_ID, LARGE_ID, MOBILE_ID, WAKING_ID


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
        (evaluate, "--sweep num_aps 8 --sweep num-aps 9", "num_aps is swept twice"),
        (evaluate, "--sweep num_aps 8 --sweep num_users 2 --sweep min_rate 1", "at most two"),
        (evaluate, "--sweep num_aps 8 --sweep num_user 2", "did you mean num_users"),
        (evaluate, "--help-all --env Nope-v0", "Nope"),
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
    errors = re.sub("jpalb: compiling.*\n", "", capsys.readouterr().err)
    assert stop.value.code != 0 and errors.count("\n") == 1 and named in errors
    assert not list(tmp_path.rglob("*/*"))


@pytest.mark.parametrize("script", ["train.py", "evaluate.py"])
def test_help_loads_nothing_slow(script):
    result = python("-X", "importtime", ROOT / script, "--help")
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "--num-aps" in result.stdout and "numpy" in loaded
    assert not loaded & {"torch", "cvxpy", "numba", "matplotlib", "scipy"}


@pytest.mark.parametrize("command", [train, evaluate])
def test_help_fits_two_screens_and_help_all_has_every_flag(command, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    texts = []
    for flag in ("--help", "--help-all"):
        with pytest.raises(SystemExit, match="0"):
            command.main(["--num-aps", "3", flag])
        texts.append(capsys.readouterr().out)
    short, whole = texts
    assert len(short.splitlines()) <= 48 and max(map(len, short.splitlines())) <= 80 and "--help-all" in short
    assert all(name in whole for action in command.build_parser()._actions for name in action.option_strings)
    examples = re.findall(r"^  jpalb-\w+ (.*)", short, re.M)
    assert len(examples) > 2 and all(command.build_parser().given(line.split()) for line in examples)


def test_help_names_the_command_as_it_was_called():
    assert f"usage: python {ROOT / 'train.py'} " in python(ROOT / "train.py", "-h").stdout


def test_an_id_that_a_module_of_the_working_directory_registers_is_found(tmp_path, capsys):
    lines = ["import gymnasium", "entry = 'jpalb_envs.static:CellFreeISACEnv'", "gymnasium.register('Near-v0', entry)"]
    (tmp_path / "own_ids.py").write_text("\n".join(lines))
    evaluate.main(["--env", "own_ids:Near-v0", "--agent", "--methods", "nlb", "--drops", "1", "--workers", "1"])
    assert "All on" in capsys.readouterr().out


def shown_defaults(command, flags, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "400")
    with pytest.raises(SystemExit, match="0"):
        command.main(["--help-all", *flags.split()])
    entries = re.split(r"\n  --", capsys.readouterr().out)
    found = (re.match(r"([a-z-]+).*?\((?:default: )?([^()]*)\)$", entry.split("\n\n")[0], re.S) for entry in entries)
    return {each[1].replace("-", "_"): each[2] for each in found if each}


@pytest.mark.parametrize("name", [MOBILE_ID, WAKING_ID, CITY_ID, LARGE_ID])
def test_help_all_shows_the_defaults_of_the_id(name, capsys, monkeypatch):
    shown = shown_defaults(evaluate, f"--env {name}", capsys, monkeypatch)
    env = gymnasium.make(name).unwrapped
    assert (shown["num_aps"], shown["solver"]) == (str(env.scenario.num_aps), env.settings.solver)
    for setting in ("stay_steps", "decorrelation_m", "user_speed_mps"):
        owner = env.drops if hasattr(env.drops, setting) else env.scenario
        assert shown[setting] == str(getattr(owner, setting, "not for this id"))


def test_help_all_shows_the_defaults_of_a_benchmark_and_of_training(capsys, monkeypatch):
    shown = shown_defaults(evaluate, "--benchmark city", capsys, monkeypatch)
    assert (shown["margin_db"], shown["stay_steps"]) == ("7.0", "24.0")
    shown = shown_defaults(train, f"--env={WAKING_ID}", capsys, monkeypatch)
    settings = TrainSettings.for_task(Task(env=WAKING_ID))
    assert (shown["timesteps"], shown["discount"]) == (str(settings.timesteps), str(settings.discount))
    assert shown["solver"] == "dual"
