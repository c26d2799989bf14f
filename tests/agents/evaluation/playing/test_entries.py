"""Storing baselines and shipping entries, on a benchmark of a few episodes in a temporary folder."""

import json
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from agents_helpers import HARD
from stable_baselines3 import PPO

from benchmarks import entries, store
from jpalb_agents import Entry, GraphPolicy, evaluate, load_agent
from jpalb_agents.evaluation import settings
from jpalb_agents.evaluation.baselines.margin import Margin
from jpalb_agents.evaluation.playing import benchmark
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.playing.entries import our_entries
from jpalb_agents.evaluation.policies.contenders import own_identity
from jpalb_agents.evaluation.reports.tables import tables
from jpalb_envs import WAKING_ID

TASK = Benchmark("waking").task


def first(count):
    return Entry(lambda seen: np.tile(np.arange(32) < count, (len(seen), 1)), batched=True)


def standing(results):
    table = tables(results.summary)[0]
    return {row[0]: dict(zip(table.headings, row, strict=True)) for row in table.rows}


@pytest.fixture
def small(tmp_path, monkeypatch):
    """The waking benchmark with six episodes, and only all-on and the planner stored."""
    sheets = [Benchmark("waking").sheet(method, 6) for method in ("nlb", "planner")]
    monkeypatch.setattr(benchmark, "FOLDER", tmp_path)
    monkeypatch.setitem(settings.BENCHMARKS, "waking", (WAKING_ID, 6))
    monkeypatch.setitem(settings._TUNED, WAKING_ID, {"strong_futures": 1})
    for sheet in sheets:
        Benchmark("waking").store(sheet)
    return sheets


def test_stored_validation_rows_go_on_where_they_stopped_and_are_those_that_are_played(small):
    flags = ["waking", "nlb", "no-delay", "--stream", "validation", "--workers", "1", "--episodes"]
    store.main([*flags, "1"])
    store.main([*flags, "2"])
    options = {"stream": "validation", "drops": 2, "workers": 1}
    stored = evaluate(benchmark="waking", **options)
    played = evaluate([], ["no-delay"], TASK, **options)
    replayed = evaluate(benchmark="waking", decisions=True, **options)
    expected_w = played.sheets["no-delay"]["charged_power_w"]
    assert stored.sheets["no-delay"]["charged_power_w"] == pytest.approx(expected_w, rel=1e-5)
    assert replayed.sheets["no-delay"]["charged_power_w"] == pytest.approx(expected_w, rel=1e-5)
    assert standing(stored)["No delay (reference)"]["Track"] == "reference"
    assert "2 of its 100 validation episodes" in str(stored) and "Beats it" not in str(stored)


def test_rows_that_were_stored_with_other_futures_are_neither_shown_nor_extended(small, monkeypatch):
    flags = ["waking", "planner-strong", "--workers", "1", "--episodes", "1"]
    store.main(flags)
    monkeypatch.setitem(settings._TUNED, WAKING_ID, {"strong_futures": 2})
    with pytest.raises(ValueError, match="strong_futures was 1 and is now 2"):
        evaluate(benchmark="waking")
    with pytest.raises(SystemExit, match="--again"):
        store.main(flags)
    store.main([*flags, "--again"])
    assert evaluate(benchmark="waking").summary["methods"]["planner-strong"]["drops"] == 1


def test_the_strong_planner_is_the_mark_on_the_episodes_that_it_covers(small):
    all_on = small[0]
    Benchmark("waking").store(replace(all_on.take(all_on["drop"] < 5), method="planner-strong"))
    results = evaluate(benchmark="waking")
    planner, mark = (results.sheets[name] for name in ("planner", "planner-strong"))
    counted = np.flatnonzero(mark["servable"])
    gap = planner["charged_power_w"][counted].sum() / mark["charged_power_w"][counted].sum() - 1
    row = next(row for label, row in standing(results).items() if label.startswith("Planner"))
    assert row["Gap to Strong planner (%)"].startswith(f"{100 * gap:+.1f} [") and row["Beats it"] in ("yes", "no")
    assert "is paired on the first 5 episodes" in str(results)


def test_a_shipped_entry_stands_and_is_paired_as_if_it_were_played(small, monkeypatch):
    description = entries.Description("Fixed sets", "open", True, 1000, "Luck")
    monkeypatch.setitem(entries.ENTRIES, "fixed", entries.Source("waking", "entries", description, 2))
    monkeypatch.setattr(entries, "trained", lambda name, seed: (first(12 + seed), {"core_hours": seed}))
    entries.ship("fixed")
    monkeypatch.delattr(entries, "trained")
    entries.ship("fixed")

    results = evaluate({"again": "waking/fixed", "mine": first(20)}, benchmark="waking", workers=1)
    (ours,) = results.summary["our_entries"]
    (again,) = results.summary["seeds"]
    assert ours["power_w"] == pytest.approx(again["power_w"]) and ours["core_hours"] == 0.5
    assert ours["versus"]["planner"]["gap"] == pytest.approx(again["versus"]["planner"]["gap"])
    assert ours["newcomers"][1]["gap"] == pytest.approx(results.summary["versus"][0]["gap"])
    rows = standing(results)
    assert rows["Fixed sets (2 seeds)§‡"] | {"Method": ""} == rows["again (2 seeds)§‡"] | {"Method": ""}
    assert "Gap of your entries to ours" in str(results) and "undeclared for mine." in str(results)
    assert "waking/fixed/1" in evaluate(["waking/fixed"], benchmark="waking", drops=1).summary["methods"]
    with pytest.raises(ValueError, match="an entry of the waking benchmark"):
        evaluate(["waking/absent"], benchmark="waking")


@pytest.mark.parametrize("name", settings.BENCHMARKS)
def test_our_entries_earn_what_is_stored_with_them(name):
    ours = our_entries(Benchmark(name))
    sheets = evaluate([f"{name}/{entry.name}" for entry in ours], [], benchmark=name, drops=1, workers=1).sheets
    earned_w = [sheet["charged_power_w"][sheet["servable"]].mean() for sheet in sheets.values()]
    assert earned_w[1:] == pytest.approx([seed.charged_w[0] for entry in ours for seed in entry.seeds], rel=1e-5)
    for entry in ours:
        if entries.ENTRIES[entry.name].trainer == "entries":  # a shipped agent, whose weights may have been replaced
            assert entry.seeds[0].run["identity"] == entries.trained(entry.name, 0)[0].identity


def test_hand_made_features_are_found_or_declared_and_the_open_track_is_marked():
    task = replace(TASK, options={"solver": "dual", "episode_steps": 2})
    graph = PPO(GraphPolicy, task.make(), policy_kwargs={"width": 4, "stages": 1})
    policies = {
        "graph": graph,
        "act": load_agent("waking").act,
        "said": Entry(lambda seen: np.ones(32), hand_made_features=False, track="open"),
        "silent": first(32),
    }
    results = evaluate(policies, [], task, drops=1, workers=1)
    assert [results.summary["hand_made_features"][name] for name in policies] == [True, True, False, None]
    assert "said§" in str(results) and "§ said may use hidden state" in str(results)
    with pytest.raises(ValueError, match="does use hand-made features"):
        evaluate({"graph": Entry(graph, hand_made_features=False)}, [], task)
    with pytest.raises(ValueError, match="hand_made_features must be"):
        Entry(graph, hand_made_features="no")
    assert own_identity(Entry(np.sum)) != own_identity(Entry(np.sum, hand_made_features=False))
    assert "hand_made_features" not in Entry(np.sum).__getstate__()


def test_under_the_stored_budget_only_the_newcomer_is_tuned_and_played(small, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Margin, "choose", lambda self, turn: (np.arange(32) < 4 + 2 * self._settings.margin_db, {}))
    store.main(["waking", "margin", "--budget", "--episodes", "2", "--tuning-episodes", "1", "--workers", "1"])
    played = json.loads((tmp_path / "results/budget-waking-margin/summary.json").read_text())

    monkeypatch.delattr(Margin, "choose")
    summary = evaluate({"mine": first(20)}, benchmark="waking", outage_budget=0.005, workers=1).summary
    assert list(summary["methods"]) == ["nlb", "margin", "mine"] and summary["drops"] == 2
    for key in ("tuning", "avoidable_outage"):
        assert summary["budget"]["methods"]["margin"][key] == played["budget"]["methods"]["margin"][key]
    assert summary["methods"]["margin"]["drawn_power_w"] == pytest.approx(played["methods"]["margin"]["drawn_power_w"])
    assert "margin" not in Benchmark("waking").stored and not Benchmark("waking", budget=0.01).tunings


def test_under_a_sensor_searches_may_fail_and_whatever_can_get_past_it_is_marked(tmp_path):
    task = replace(HARD, options={"solver": "dual", "gain_error_db": 10})
    policies = {track: Entry(lambda seen: np.ones(8), gymnasium.Wrapper, track=track) for track in ("plain", "open")}
    policies["undeclared"] = replace(policies["plain"], track=None)
    summary = evaluate(policies, ["greedy"], task, drops=20, workers=1, out=tmp_path).summary
    assert summary["methods"]["greedy"]["feasible_share"] < 1
    assert "greedy" in summary["failure_w"] and "nlb" not in summary["failure_w"]
    assert summary["hidden_state"] == ["open", "undeclared"] and "open§" in (tmp_path / "report.html").read_text(
        "utf-8"
    )
