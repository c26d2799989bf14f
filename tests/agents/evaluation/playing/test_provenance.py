from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY, QUICK
from agents_helpers import HARD as TASK
from helpers import small_problem

from jpalb_agents import Agent, PhysicsWarning, Task, evaluate, load_agent, train
from jpalb_opt import Scenario, Site


def test_runs_that_differ_only_in_seed_get_a_spread():
    first, other = load_agent("mrt"), load_agent("mobile")
    second = Agent(other.network, first.task, replace(first.settings, seed=9), "again", first.origin)
    summary = evaluate([first, second], [], TASK, drops=6, workers=1).summary
    means = [summary["methods"][name]["power_w"]["value"] for name in ("mrt", "again")]
    assert summary["seeds"][0]["methods"] == ["mrt", "again"]
    assert summary["seeds"][0]["std_w"] == pytest.approx(abs(means[0] - means[1]) / np.sqrt(2))


def test_new_physics_is_in_the_report():
    with pytest.warns(PhysicsWarning, match="precoder is mrt"):
        assert "trained on rzf" in str(evaluate(["rzf"], [], TASK, drops=1))


@pytest.mark.filterwarnings("ignore:training never improved")
def test_what_a_run_started_from_is_remembered(tmp_path):
    site = Site(gain=[small_problem(seed).network.gain for seed in range(5)])
    measured = Task(scenario=Scenario(**site.counts(), sensing=False), site=site, options=EASY.options)
    settings = replace(QUICK, timesteps=64)
    train(tmp_path / "first", measured, settings, workers=1)
    child = train(tmp_path / "child", EASY, settings, init=tmp_path / "first", workers=1)
    grandchild = train(tmp_path / "grandchild", EASY, settings, init=tmp_path / "child", workers=1)
    scratch = train(tmp_path / "scratch", EASY, replace(settings, seed=1), workers=1)
    sibling = train(tmp_path / "sibling", EASY, replace(settings, seed=2), init=tmp_path / "first", workers=1)
    seeds = evaluate([child, grandchild, scratch, sibling], [], EASY, drops=1).summary["seeds"]
    assert [family["methods"] for family in seeds] == [["child", "sibling"], ["child-raw", "sibling-raw"]]
    (tmp_path / "first").rename(tmp_path / "gone")
    with pytest.warns(PhysicsWarning):
        assert "these very gains" in str(evaluate([tmp_path / "grandchild"], [], measured, workers=1))
