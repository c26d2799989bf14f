"""Files of format 1 must keep opening. Never regenerate tests/data/format1; migrate instead."""

import json
import shutil

import pytest
from helpers import ROOT

from jpalb_agents import load_agent
from jpalb_agents.agent.saved import read_progress
from jpalb_agents.cli import evaluate, train
from jpalb_opt import draw_problem


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/format1", tmp_path / "stored"))
    return tmp_path / "stored"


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
