import numpy as np
import pytest
from agents_helpers import HARD as TASK
from agents_helpers import read_csv

from jpalb_agents import sweep
from jpalb_agents.evaluation.reports import plots


def test_a_sweep_says_if_its_field_does_nothing_or_a_method_ran_out_of_time():
    with pytest.warns(UserWarning) as caught:
        sweep("pilot_power_w", [0.1, 1], task=TASK, methods=["exact"], drops=4, workers=1, time_limit_s=0)
    assert "changes nothing" in str(caught[0].message) and "exact finished on only" in str(caught[1].message)


def test_a_sweep_does_not_bend_down_as_drops_become_unservable(tmp_path):
    data = sweep(
        "sensing_sinr_db",
        [12, -10, 0, 6, 90],
        task=TASK,
        methods=["exact"],
        drops=30,
        workers=1,
        out=tmp_path,
    )
    exact = [point for point in data if point["method"] == "exact"]
    assert np.all(np.diff([point["power_w"] for point in exact[:-1]]) > 0) and exact[-1]["power_w"] is None
    assert np.all(np.diff([point["servable_share"] for point in exact]) <= 0)
    assert exact[0]["servable_share"] > exact[3]["servable_share"] == exact[0]["common_drops"] / 30
    assert len(read_csv(tmp_path / "sweep.csv")) == 10 and (tmp_path / "sweep.png").exists()


def test_the_curves_of_a_second_field_share_their_drops_and_differ_in_their_dash():
    data = sweep("min_rate", [0.5, 1], by=("area_m", [200, 600]), task=TASK, methods=["greedy"], drops=8, workers=1)
    shares = [point["servable_share"] for point in data]
    assert {point["common_drops"] for point in data} == {8 * min(shares)} and 0 < min(shares) < max(shares)
    with plots.figure(3, 3) as drawn:
        plots.draw_sweep(drawn, data, "min_rate", "area_m")
    lines = drawn.axes[0].lines
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == len(lines) == 4
    last = [point["power_w"] for point in data if (point["method"], point["area_m"]) == ("greedy", 600)]
    assert list(lines[-1].get_ydata()) == last


@pytest.mark.parametrize(("by", "words"), [(("min_rate", [2]), "swept twice"), ("num_aps", "a field and its values")])
def test_a_wrong_second_field_is_refused(by, words):
    with pytest.raises(ValueError, match=words):
        sweep("min_rate", [1], by=by, task=TASK)
