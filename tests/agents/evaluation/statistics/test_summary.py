from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import HARD as TASK
from agents_helpers import MOBILE, WAKING, read_csv

from jpalb_agents import Task, evaluate
from jpalb_envs import MOBILE_ID
from jpalb_opt import Scenario, select_aps


def test_giving_up_on_hard_drops_never_improves_a_mean():
    def picky(problem):
        result = select_aps(problem, "greedy", solver="dual")
        return result.active & (result.total_power_w < 8)

    methods = evaluate({"picky": picky}, ["greedy"], TASK, drops=20, workers=1).summary["methods"]
    assert 0 < methods["picky"]["feasible_share"] < 1
    assert methods["picky"]["power_w"]["value"] > methods["greedy"]["power_w"]["value"]


def test_mobile_figures_add_up_from_the_rows():
    task = Task(
        env=MOBILE_ID,
        scenario=Scenario(num_aps=16, num_users=4),
        options={"solver": "dual", "episode_steps": 10},
    )
    results = evaluate(["mobile"], ["local-search", "warm-search"], task, drops=2, workers=1)
    methods = results.summary["methods"]
    rows = [row for row in results.rows if row["method"] == "local-search" and row["servable"]]
    assert methods["local-search"]["power_w"]["value"] == pytest.approx(
        np.mean([r["total_power_w"] + 2 * r["woken"] for r in rows])
    )
    assert methods["warm-search"]["switches_per_step"] < methods["local-search"]["switches_per_step"]
    assert methods["mobile"]["outage_share"] == methods["nlb"]["outage_share"]


def test_waking_is_paid_for_in_steps_that_nothing_can_serve():
    task = replace(
        MOBILE, scenario=replace(MOBILE.scenario, area_m=600), options={"solver": "dual", "episode_steps": 40}
    )
    results = evaluate([], ["local-search"], task, drops=6, workers=1)
    rows = [row for row in results.rows if row["method"] == "local-search"]
    figures, served = results.summary["methods"]["local-search"], [row for row in rows if row["servable"]]
    woken = sum(row["woken"] for row in rows if row["drop"] in {each["drop"] for each in served})
    assert sum(row["woken"] for row in served) < woken
    total_w = sum(row["total_power_w"] for row in served) + 2 * woken
    assert figures["power_w"]["value"] == pytest.approx(total_w / len(served))
    idle_w = [row["active_aps"] * (1.625 + 0.01 * row["users"]) for row in rows]
    drawn_w = sum((row["total_power_w"] or idle) + 2 * row["woken"] for row, idle in zip(rows, idle_w, strict=True))
    assert figures["energy_j_per_episode"] == pytest.approx(5 * drawn_w / 6)


def test_the_gap_where_feasible_is_over_the_steps_that_both_serve(tmp_path):
    def mine(_):
        return np.arange(8) > 0

    task = replace(WAKING, options={"solver": "dual", "episode_steps": 30, "user_speed_mps": 8})
    results = evaluate({"mine": mine}, ["local-search"], task, drops=5, workers=1, out=tmp_path)
    rows = read_csv(tmp_path / "drops.csv")
    pairs = zip(*([row for row in rows if row["method"] == name] for name in ("mine", "local-search")), strict=True)
    both = [pair for pair in pairs if all(row["feasible"] == "True" for row in pair)]
    ours_w, theirs_w = np.sum([[float(row["charged_power_w"]) for row in pair] for pair in both], axis=0)
    versus = results.summary["methods"]["mine"]["versus"]["local-search"]
    assert versus["gap"]["value"] < 0 < versus["gap_where_feasible"]["value"] == pytest.approx(ours_w / theirs_w - 1)
    for name in ("table.tex", "report.html"):
        assert f"{100 * (ours_w / theirs_w - 1):+.1f} " in (tmp_path / name).read_text("utf-8").replace("$", "")


def test_methods_that_serve_no_drop_in_common_have_no_gap_where_feasible():
    results = evaluate({"off": lambda _: np.zeros(8)}, ["local-search"], TASK, drops=6, workers=1)
    assert results.summary["methods"]["off"]["versus"]["local-search"]["gap_where_feasible"]["value"] is None
