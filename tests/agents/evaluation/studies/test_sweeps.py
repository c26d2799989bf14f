from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import HARD as TASK
from agents_helpers import WAKING, read_csv

from jpalb_agents import Task, evaluate, sweep
from jpalb_agents.cli.sweep_flags import read_sweeps
from jpalb_agents.evaluation.reports import plots
from jpalb_envs import CITY_ID
from jpalb_opt.model.drops.mobility import Mobility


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


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("wake_delay_steps", [0, 2]),
        ("user_speed_mps", [0.0, 9.0]),
        ("gain_error_db", [0, 9]),
        ("stay_steps", [None, 2]),
    ],
)
def test_a_point_of_any_setting_is_the_evaluation_of_that_task(field, values):
    methods = ["margin", "planner", "schedule"] if field == "wake_delay_steps" else ["margin"]
    common = {"agents": ["waking"], "methods": methods, "drops": 2, "workers": 1, "schedule_samples": 4}
    data = sweep(field, values, task=WAKING, **common)
    for value in values:
        alone = evaluate(task=replace(WAKING, options=WAKING.options | {field: value}), **common)
        powers_w = {point["method"]: point["power_w"] for point in data if point["value"] == value}
        assert powers_w == pytest.approx({name: each["charged_power_w"].mean() for name, each in alone.sheets.items()})


def test_the_city_can_be_swept():
    data = sweep(
        "city",
        ["florence", "etoile"],
        task=Task(env=CITY_ID, options={"episode_steps": 2}),
        methods=[],
        drops=2,
        workers=1,
    )
    assert [point["value"] for point in data] == ["florence", "etoile"] and data[0]["power_w"] != data[1]["power_w"]


@pytest.mark.parametrize(
    ("task", "field", "values", "words"),
    [
        (WAKING, "user_speed", [1], "did you mean user_speed_mps"),
        (TASK, "user_speed_mps", [1], "user_speed_mps in CellFreeISAC-v0; it belongs to"),
        (TASK, "gain_delay_steps", [0, 1], "gain_delay_steps needs steps that follow"),
        (WAKING, "solver", ["dual"], "cannot sweep solver"),
        (WAKING, "episode_steps", [2, 4], "cannot sweep episode_steps"),
        (WAKING, "wake_delay_steps", [1, -1], "wake_delay_steps must be between"),
        (WAKING, "hide_sleepers", [0, 1], "hide_sleepers must be true or false"),
        (WAKING, "gain_error_db", 3, "gain_error_db needs a list"),
        (replace(WAKING, options={"drops": Mobility()}), "user_speed_mps", [1], "your own source"),
    ],
)
def test_a_senseless_sweep_is_refused_before_anything_is_written(task, field, values, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        sweep(field, values, task=task, methods=[], drops=1, workers=1, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_flag_reads_each_settings_own_kind_of_value():
    swept = read_sweeps([["hide-sleepers", "false", "True"], ["stay_steps", "none", "4"]])
    assert swept == [("hide_sleepers", [False, True]), ("stay_steps", [None, 4.0])]
