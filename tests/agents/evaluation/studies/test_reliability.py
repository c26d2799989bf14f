from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY, read_csv

from jpalb_agents import evaluate, least_margin, sweep
from jpalb_agents.evaluation.studies import reliability
from jpalb_opt import Scenario, delivered, draw_problem, select_aps

RZF = replace(EASY, scenario=Scenario(num_aps=8, num_users=2, area_m=150, precoder="rzf", sensing=False))


def test_delivered_figures_reach_the_table_the_csv_and_the_report(tmp_path):
    results = evaluate([], ["greedy"], EASY, drops=5, workers=1, out=tmp_path, delivered=True, delivered_samples=4000)
    chosen = [select_aps(draw_problem(EASY.scenario, n, stream="test"), "greedy", solver="dual") for n in range(5)]
    direct = [delivered(result, samples=4000, seed=99).packet_error.mean() for result in chosen]
    listed = [float(row["packet_error"]) for row in read_csv(tmp_path / "drops.csv") if row["method"] == "greedy"]
    assert listed == pytest.approx(direct, abs=0.015)
    pooled = results.summary["methods"]["greedy"]["delivered"]["packet_error"]
    assert pooled["value"] == pytest.approx(np.mean(listed)) and pooled["low"] < np.mean(direct) < pooled["high"]
    assert "Packet error" in (tmp_path / "report.html").read_text("utf-8") and "--delivered" not in str(results)
    assert "SINR averaged over the fading" in str(evaluate([], [], EASY, drops=1))


def test_a_margin_buys_reliability_with_watts_and_an_unseen_error_is_a_bound(tmp_path):
    options = {"task": RZF, "methods": [], "drops": 3, "workers": 1, "delivered": True, "delivered_samples": 500}
    data = sweep("sinr_margin_db", [0, 3, 12], out=tmp_path, **options)
    assert np.all(np.diff([point["power_w"] for point in data]) > 0)
    assert data[0]["packet_error"] > data[1]["packet_error"] and 0 < data[2]["packet_error"] < 0.01
    assert not data[2]["packet_error_resolved"] and (tmp_path / "sweep_delivered.png").exists()


def test_the_least_margin_is_the_first_that_delivers_on_validation_drops(tmp_path):
    (found,) = least_margin(0.02, [], [], RZF, drops=4, workers=1, out=tmp_path)

    def error(margin_db):
        task = replace(RZF, scenario=replace(RZF.scenario, sinr_margin_db=margin_db))
        summary = evaluate([], [], task, drops=4, workers=1, stream="validation", delivered=True).summary
        return summary["methods"]["nlb"]["delivered"]["packet_error"]["value"]

    assert error(found["margin_db"] + 0.5) < 0.02 < error(found["margin_db"] - 1)
    assert float(read_csv(tmp_path / "margins.csv")[0]["power_w"]) == pytest.approx(found["power_w"]["value"])


def test_an_error_that_no_servable_margin_delivers_cannot_be_had():
    task = replace(EASY, scenario=Scenario(num_aps=5, num_users=3, area_m=150, sensing=False))
    (found,) = least_margin(1e-4, [], [], task, drops=4, workers=1)
    assert found["margin_db"] is None and found["packet_error"]["value"] > 1e-4


@pytest.mark.parametrize(
    ("on_validation", "on_test", "met_on"),
    [(2e-5, 4e-6, "test"), (2e-5, 3e-5, "none"), (4e-6, 3e-5, "validation"), (4e-6, 4e-6, "both")],
)
def test_the_table_says_on_which_drops_the_error_is_met(on_validation, on_test, met_on):
    def at(stream, step, samples):
        """The error is high below 3 dB, and above 3 dB too few drops can be served."""
        if step > 6:
            return {}
        error = 0.1 if step < 6 else on_test if stream == "test" else on_validation
        estimate = {"value": error, "low": error / 2, "high": 2 * error, "resolved": True, "samples": 10**9}
        power_w = {"value": 9.0, "low": 8.0, "high": 10.0}
        figures = {"servable_share": 0.6, "power_w": power_w, "active_aps": 4, "packet_error": estimate}
        return figures | {"note": "", "drops": 10, "units": "drops", "may_fail": False}

    found = {"label": "Greedy"} | reliability._search(at, 1e-5, 10)
    table = reliability.margin_table([found])
    assert table.rows[0][2:4] == ["3", met_on] and (found["margin_db"] is None) == (on_validation > 1e-5)
    reason = "Greedy has no margin for 1.0e-05: its validation error is 2.0e-05, and 0.5 dB more leaves under half"
    assert (reason in " ".join(table.notes)) == (on_validation > 1e-5)


def test_an_error_too_rare_to_resolve_is_no_miss_though_the_spread_of_the_drops_lifts_its_bound():
    def at(stream, step, samples):
        """From 3 dB, too few packets are lost to count. Above it, too few drops can be served."""
        if step > 6:
            return {}
        error = 0.1 if step < 6 else 1.4e-5
        estimate = {"value": error, "low": 0.0, "high": error, "resolved": step < 6, "samples": 10 * samples}
        return {"servable_share": 1.0, "packet_error": estimate}

    found = reliability._search(at, 1e-5, 10)
    assert found["margin_db"] == 3 and found["validation_error"]["samples"] * 1e-5 >= 10
