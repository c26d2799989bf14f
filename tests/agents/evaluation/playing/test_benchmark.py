import json
from dataclasses import replace
from itertools import islice

import gymnasium
import numpy as np
import pytest
from agents_helpers import read_csv

from jpalb_agents import Task, evaluate
from jpalb_agents.cli.evaluate import main
from jpalb_agents.evaluation.playing import lineup, player
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.reports.tables import tables
from jpalb_agents.evaluation.settings import BENCHMARKS
from jpalb_envs import CITY_ID, STATIC_ID, WAKING_ID
from jpalb_opt import Scenario

BENCHMARK = Benchmark("waking")
TASK = BENCHMARK.task


def first_half(observation):
    return np.arange(32) < 16


@pytest.mark.parametrize(
    ("name", "method", "drop", "steps"),
    [
        ("waking", "nlb", 999, 96),
        ("waking", "margin", 512, 96),
        ("waking", "schedule", 998, 96),
        ("waking", "planner", 997, 40),
        ("waking", "planner-128", 199, 12),
        ("waking", "jpalb", 199, 10),
        ("city", "nlb", 199, 96),
        ("city", "margin", 100, 96),
        ("city", "planner", 198, 30),
    ],
)
def test_a_stored_episode_is_what_the_baseline_plays_today(name, method, drop, steps):
    benchmark = Benchmark(name)
    contender = lineup.line_up([method], [], benchmark.task, benchmark.settings)[-1]
    played = player.play(benchmark.task.make(), contender.choose, "test", drop)
    stored = benchmark.sheet(method, drop + 1).by_drop()[drop].rows()
    assert len(stored) == 96
    for row, step in zip(stored[:steps], played, strict=False):
        assert row["active"] == np.flatnonzero(step.outcome.allocation.active).tolist()
        assert row["charged_power_w"] == pytest.approx(step.outcome.charged_w, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "stream", "method"),
    [
        (name, stream, method)
        for name in BENCHMARKS
        for stream in ("test", "validation")
        for method in ("margin", "no-delay", "planner-strong")
        if (Benchmark(name, stream).folder / f"{method}.npz").exists()
    ],
)
def test_both_streams_begin_as_the_baseline_plays_them_today(name, stream, method):
    benchmark = Benchmark(name, stream)
    contender = lineup.line_up([method], [], benchmark.task, benchmark.settings)[-1]
    played = player.play(benchmark.task.make(**contender.changes), contender.choose, stream, 0)
    charged_w = [step.outcome.charged_w for step in islice(played, 4)]
    assert benchmark.sheet(method, 1)["charged_power_w"][:4] == pytest.approx(charged_w, rel=1e-5)


def test_the_benchmark_gives_the_figures_of_a_plain_evaluation():
    options = {"methods": ["margin"], "drops": 5, "workers": 1}
    stored = evaluate({"mine": first_half}, benchmark="waking", **options)
    plain = evaluate({"mine": first_half}, task=TASK, **options)
    for ours, theirs in zip(stored.rows, plain.rows, strict=True):
        shared = [name for name in ours if name != "seconds"]
        for name in shared:
            assert ours[name] == (pytest.approx(theirs[name], rel=1e-5) if type(ours[name]) is float else theirs[name])
    gaps = [each.summary["methods"]["mine"]["versus"]["margin"]["gap"] for each in (stored, plain)]
    assert gaps[0] == pytest.approx(gaps[1], rel=1e-5) and "only a part, not all 1000 episodes" in str(stored)


def test_a_baseline_that_covers_fewer_episodes_is_compared_on_those(monkeypatch):
    stored = {name: dict(BENCHMARK.stored[name]) for name in ("nlb", "margin", "planner-128")}
    stored["planner-128"]["seconds"] = stored["planner-128"]["seconds"][:5]
    monkeypatch.setattr(Benchmark, "stored", stored)
    seeds = {"mine": [first_half, lambda observation: np.arange(32) < 20]}
    more, fewer = (evaluate(seeds, benchmark="waking", drops=drops, workers=1) for drops in (7, 5))
    for pick in (lambda each: each["methods"]["margin"], lambda each: each["seeds"][0]):
        assert pick(more.summary)["versus"]["planner-128"] == pick(fewer.summary)["versus"]["planner-128"]
    assert more.summary["best_baseline"] == "margin" and "128 futures was played on the first 5 episodes" in str(more)


def test_the_command_plays_only_the_newcomer_and_resumes(tmp_path, monkeypatch):
    (tmp_path / "newcomer.py").write_text("def policy(observation):\n    return [1] * 20 + [0] * 12\n")
    monkeypatch.chdir(tmp_path)
    main(["--benchmark", "waking", "--agent", "newcomer:policy", "--drops", "1", "--workers", "1", "--out", "out"])
    main(["--resume", "--out", "out", "--drops", "2", "--workers", "1"])
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert set(summary["methods"]) == {*BENCHMARK.stored, "policy"} and summary["drops"] == 2
    assert len(read_csv(tmp_path / "out/drops.csv")) == 2 * 96 * len(summary["methods"])
    played = json.loads((tmp_path / "out/finished/000001.json").read_text())["rows"]
    assert [row["method"] for row in played] == ["policy"] * 96


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"task": Task(env=STATIC_ID)}, "env was"),
        ({"task": Task(env=WAKING_ID, scenario=Scenario(num_aps=16))}, "num_aps was 32 and is now 16"),
        ({"task": replace(TASK, options={"wake_delay_steps": 2})}, "wake_delay_steps"),
        ({"task": replace(TASK, options={"outage_price_w": 50})}, "outage_price_w"),
        ({"stream": "validation", "drops": 101}, "has 100 episodes in its validation stream"),
        ({"planner_futures": 8}, "planner_futures was 32"),
        ({"task": replace(TASK, options={"wrappers": [gymnasium.Wrapper]})}, "own code"),
        ({"drops": 1001}, "has 1000 episodes"),
    ],
)
def test_settings_that_would_make_the_stored_rows_wrong_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        evaluate({"mine": first_half}, benchmark="waking", **options)


def test_a_setting_that_no_stored_row_in_the_standing_reads_is_taken():
    results = evaluate([], ["margin"], benchmark="waking", drops=1, planner_futures=8, strong_futures=9)
    assert list(results.summary["methods"]) == ["nlb", "margin"]


def test_the_city_has_its_own_tuned_baselines_and_its_own_map():
    summary = evaluate({"mine": first_half}, benchmark="city", drops=2, workers=1).summary
    assert summary["settings"]["margin_db"] == 7 and "planner" in summary["methods"]["mine"]["versus"]
    with pytest.raises(ValueError, match="etoile"):
        evaluate([], task=Task(env=CITY_ID, options={"city": "etoile"}), benchmark="city")


def test_the_standing_pools_seeds_and_says_who_beats_the_planner():
    seeds = {"mine": [first_half, lambda observation: np.arange(32) < 20]}
    results = evaluate(seeds, ["planner", "margin"], benchmark="waking", drops=5, workers=1)
    results.summary["benchmark"]["episodes"] = 5
    standing = tables(results.summary)[0]
    rows = {row[0].rstrip("§"): row for row in standing.rows if row[1] in ("baseline", "undeclared")}
    assert list(rows) == ["All on", "Planner", "Margin rule", "mine (2 seeds)"]
    outage = np.mean([not row["feasible"] for row in results.rows if row["method"].startswith("mine")])
    assert (
        float(rows["mine (2 seeds)"][standing.headings.index("Outage (%)")]) == pytest.approx(100 * outage, abs=0.01)
        and rows["All on"][-1] == "no"
    )
    results.summary["seeds"][0]["versus"]["planner"]["gap"] = {"value": -0.1, "low": -0.2, "high": -0.01}
    assert tables(results.summary)[0].rows[-1][-1] == "yes"


def test_the_benchmark_takes_its_own_defaults(tmp_path):
    own = "--solver cvxpy --wake-delay-steps 1 --stay-steps 24 --num-aps 32 --episode-steps 96 --planner-futures 32"
    main(["--benchmark", "waking", *own.split(), "--agent", "--drops", "1", "--out", str(tmp_path)])
    assert "planner" in json.loads((tmp_path / "summary.json").read_text())["methods"]


def test_what_a_stored_baseline_delivers_comes_from_its_actions():
    options = {"methods": ["margin"], "drops": 1, "workers": 1, "delivered": True, "delivered_samples": 20}
    stored, played = evaluate(benchmark="waking", **options), evaluate(task=TASK, **options)
    errors = [each.summary["methods"]["margin"]["delivered"]["packet_error"]["value"] for each in (stored, played)]
    assert errors[0] == pytest.approx(errors[1], rel=1e-3) and errors[0] > 0
