from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY, QUICK
from agents_helpers import HARD as TASK
from helpers import small_problem
from scipy import stats

from jpalb_agents import Agent, Entry, PhysicsWarning, Task, evaluate, load_agent, train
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


def first(count):
    return lambda _: np.arange(8) < count


@pytest.mark.parametrize("listed", [list, Entry])
def test_listed_seeds_of_an_outside_policy_get_an_interval_that_holds_their_spread(listed):
    results = evaluate({"mine": listed([first(6), first(7), first(8)])}, ["greedy"], EASY, drops=12, workers=1)
    (family,) = results.summary["seeds"]
    power = {
        name: np.mean([row["charged_power_w"] for row in results.rows if row["method"] == name and row["servable"]])
        for name in ("mine/0", "mine/1", "mine/2", "greedy")
    }
    greedy_w, means = power.pop("greedy"), list(power.values())
    low, high = stats.t.interval(0.95, 2, np.mean(means), stats.sem(means))
    assert family["methods"] == list(power) and family["std_w"] == pytest.approx(np.std(means, ddof=1))
    assert family["power_w"]["low"] < low < high < family["power_w"]["high"]
    gap = family["versus"]["greedy"]["gap"]
    assert gap["value"] == pytest.approx(np.mean(means) / greedy_w - 1) and gap["low"] < low / greedy_w - 1
    assert "mine (3 seeds)" in str(results)


@pytest.mark.parametrize(
    ("agents", "cause"),
    [
        ({"mine": []}, "empty list"),
        ({"mine": [first(6), first(6)]}, "mine/0 and mine/1 are one policy"),
        ({"mine": [first(6), first(7)], "mine/1": first(8)}, "two rows would be named"),
        ({"mine": [[first(6)]]}, "not a name"),
        ({"mine": [first(6), Entry(first(6), deterministic=False)]}, "all sample or none"),
        ({"mine": Entry(["mrt", "mrt-v1"], deterministic=False)}, "does not sample"),
    ],
)
def test_a_list_that_is_no_seeds_is_refused(agents, cause):
    with pytest.raises(ValueError, match=cause):
        evaluate(agents, [], EASY, drops=1)
