"""Files of every format must keep opening. Never regenerate tests/data/formatN; migrate instead."""

import json
import shutil
import sys
import warnings

import numpy as np
import pytest
from helpers import ROOT
from release import programs
from stable_baselines3 import PPO

from jpalb_agents import GraphPolicy, load_agent
from jpalb_agents.agent.saved import read_progress
from jpalb_agents.cli import evaluate, train
from jpalb_opt import draw_problem


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/format1", tmp_path / "stored"))
    return tmp_path / "stored"


@pytest.fixture
def stored_waking(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/format2", tmp_path / "stored"))
    return tmp_path / "stored"


@pytest.fixture
def stored_city(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/format3", tmp_path / "stored"))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    yield tmp_path / "stored"
    sys.modules.pop("stored_policies", None)


def test_a_stored_agent_gives_its_stored_scores(stored):
    agent = load_agent("run", "latest")
    scores = agent.scores(draw_problem(agent.task.scenario, 0, site=agent.task.site))
    assert scores == pytest.approx(json.loads((stored / "scores.json").read_text()), abs=2e-3)


def test_a_stored_run_resumes(stored):
    train.main(["--resume", "--out", "run", "--config", "campus.toml", "--timesteps", "2304", "--workers", "1"])
    assert read_progress(stored / "run/latest.safetensors")["timesteps"] == 2304


def test_a_stored_evaluation_resumes(stored):
    first = (stored / "evaluation/finished/000000.json").read_bytes()
    evaluate.main(["--resume", "--out", "evaluation", "--drops", "2", "--workers", "1"])
    assert json.loads((stored / "evaluation/summary.json").read_text())["drops"] == 2
    assert (stored / "evaluation/finished/000000.json").read_bytes() == first


def test_a_stored_waking_agent_gives_its_stored_scores(stored_waking):
    agent = load_agent("run", "latest")
    env = agent.task.make()
    env.reset(seed=0)
    scores = agent.scores(env.problem, env.awake, env.wake_cost_w)
    assert scores == pytest.approx(json.loads((stored_waking / "scores.json").read_text()), abs=2e-3)


@pytest.mark.filterwarnings("ignore:training never improved")
def test_a_stored_waking_run_resumes(stored_waking):
    train.main(["--resume", "--out", "run", "--timesteps", "768", "--workers", "1"])
    progress = read_progress(stored_waking / "run/latest.safetensors")
    assert (progress["timesteps"], progress["starts"]) == (768, 2)


def test_a_stored_waking_evaluation_resumes_and_keeps_its_rows(stored_waking):
    def first_episode():
        rows = json.loads((stored_waking / "evaluation/finished/000000.json").read_text())["rows"]
        return [row for row in rows if row["method"] != "planner"]  # its futures are now seeded otherwise

    before = first_episode()
    evaluate.main(["--resume", "--out", "evaluation", "--drops", "2", "--workers", "1"])
    summary = json.loads((stored_waking / "evaluation/summary.json").read_text())
    assert summary["drops"] == 2 and first_episode() == before
    assert list(summary["methods"]) == ["nlb", "margin", "planner", "ranking", "run", "run-raw", "waking", "waking-raw"]


def test_a_stored_city_agent_gives_its_stored_scores(stored_city):
    released = json.loads((stored_city / "scores.json").read_text())
    assert programs.first_scores(load_agent("run", "latest")) == pytest.approx(released, abs=2e-3)


@pytest.mark.filterwarnings("ignore:training never improved")
def test_a_stored_city_run_resumes(stored_city):
    train.main(["--resume", "--out", "run", "--timesteps", "384", "--workers", "1"])
    progress = read_progress(stored_city / "run/latest.safetensors")
    assert (progress["timesteps"], progress["starts"]) == (384, 2)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="a function's digest is of the bytecode of Python 3.11")
def test_a_stored_city_evaluation_resumes_and_keeps_the_rows_of_a_users_policies(stored_city):
    first_episode = stored_city / "evaluation/finished/000000.json"
    before = json.loads(first_episode.read_text())["rows"]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*computed again")
        evaluate.main(["--resume", "--out", "evaluation", "--drops", "2", "--workers", "1"])
    assert json.loads(first_episode.read_text())["rows"] == before  # a row that is played again has another time
    summary = json.loads((stored_city / "evaluation/summary.json").read_text())
    assert summary["drops"] == 2
    assert list(summary["methods"]) == ["nlb", "jpalb", "margin", "planner", "run", "run-raw", "loudest", "hidden"]
    assert {row["method"] for row in before} == set(summary["methods"])


@pytest.mark.parametrize("name", programs.MODELLED)
def test_a_saved_model_with_the_graph_policy_gives_its_logits_and_learns_on(stored_city, name):
    env = programs.modelled_env(name)
    model = PPO.load(f"{name}.zip", env)
    released = json.loads((stored_city / "models.json").read_text())[name]
    now = programs.model_outputs(model, name)
    assert isinstance(model.policy, GraphPolicy)
    assert np.array(now["logits"]) == pytest.approx(np.array(released["logits"]), abs=1e-4)
    assert now["values"] == pytest.approx(released["values"], rel=1e-3)
    model.learn(16, reset_num_timesteps=False)
    assert model.num_timesteps == released["timesteps"] + 16
