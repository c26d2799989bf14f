from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY, WAKING
from helpers import SMALL_FLAGS

from jpalb_agents import Entry, PhysicsWarning, evaluate
from jpalb_agents.cli.evaluate import build_parser, main
from jpalb_agents.cli.task_flags import build_task
from jpalb_agents.evaluation.playing.task_record import task_record
from jpalb_agents.offline.policy import load_baseline
from jpalb_envs.sensor import Sensor

pytestmark = pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
SENSOR = {"gain_error_db": 6, "gain_delay_steps": 1, "hide_sleepers": True}
MEASURED = replace(WAKING, options=WAKING.options | SENSOR)


def run(task, agents=(), methods=(), **more):
    return evaluate(agents, list(methods), task, **{"drops": 2, "workers": 1} | more)


def test_policies_get_the_environments_measurements_however_they_are_played():
    got = {"single": [], "batched": [], "open": []}

    def recording(name):
        def policy(problem):
            got[name].append((problem[0] if name == "batched" else problem).signal)
            return np.ones((1, 8) if name == "batched" else 8)

        return Entry(policy, batched=name == "batched", track="open" if name == "open" else "plain")

    with pytest.warns(UserWarning, match="changes as it plays"):
        run(MEASURED, {name: recording(name) for name in got}, drops=1)
    for name, task in {"single": MEASURED, "batched": MEASURED, "open": WAKING}.items():
        env = task.make()
        env.reset(options={"stream": "test", "drop": 0})
        for signal in got[name][-6:]:
            assert signal == pytest.approx(env.problem.signal, rel=1e-5)
            env.step(np.ones(8))
        assert env.steps == 6


def test_an_agent_searches_on_measurements_in_a_batch_and_alone():
    together, apart = (run(MEASURED, ["waking"], batched=way).sheets for way in (True, False))
    assert np.array_equal(together["waking"]["active"], apart["waking"]["active"])
    assert not np.array_equal(together["waking"]["active"], run(WAKING, ["waking"]).sheets["waking"]["active"])


def test_the_best_set_for_measured_gains_is_no_better_than_the_best_and_gives_no_bound():
    noisy = replace(EASY, options=EASY.options | {"gain_error_db": 10})
    true, measured = (run(task, methods=["exact"], drops=8).sheets["exact"] for task in (EASY, noisy))
    excess_w = measured["charged_power_w"] - true["charged_power_w"]
    assert excess_w.min() > -1e-4 and excess_w.max() > 0.01
    assert set(measured["lower_bound_w"]) == {None}


def test_the_schedule_needs_no_measurements():
    true, measured = (run(task, methods=["schedule"], schedule_samples=4).sheets for task in (WAKING, MEASURED))
    assert np.array_equal(true["schedule"]["charged_power_w"], measured["schedule"]["charged_power_w"])


@pytest.mark.parametrize("hidden", [False, True])
def test_the_margin_rule_wakes_hidden_sleepers_to_look_for_a_way_out(hidden):
    env = WAKING.make(hide_sleepers=hidden, min_rate=20)
    env.reset(seed=0)
    observation = env.step([1, 0] * 4)[0]
    assert load_baseline("margin", env)(observation).sum() == (8 if hidden else 4)


def test_stored_work_holds_for_its_own_sensor_only(tmp_path):
    spelt_out = replace(WAKING, options=WAKING.options | vars(Sensor()))
    assert task_record(spelt_out, "test") == task_record(WAKING, "test") and "sensor" not in task_record(WAKING, "test")
    run(WAKING, methods=["margin"], out=tmp_path, report=False)
    with pytest.raises(ValueError, match=r"gain_error_db was 0.0 and is now 6.0"):
        run(MEASURED, {"stored": tmp_path / "actions/margin.npz"})
    with pytest.raises(ValueError, match="gain_"):
        run(MEASURED, methods=["margin"], out=tmp_path, report=False, resume=True)


def test_flags_and_files_set_the_sensor(tmp_path):
    (tmp_path / "task.toml").write_text('env = "CellFreeISAC-Waking-v0"\ngain_delay_steps = 1\ngain_error_db = 2\n')
    flags = ["--config", str(tmp_path / "task.toml"), "--gain-error-db", "6", "--hide-sleepers"]
    assert build_task(build_parser().given(flags)).make().sensor == Sensor(**SENSOR)


def test_the_planner_works_from_the_truth_and_is_marked():
    true, measured = (run(task, methods=["planner", "margin"]) for task in (WAKING, MEASURED))
    assert np.array_equal(true.sheets["planner"]["active"], measured.sheets["planner"]["active"])
    assert measured.summary["hidden_state"] == ["planner"]


def test_an_agent_gets_measurements_even_in_an_open_task_and_is_warned_of_them():
    opened = replace(MEASURED, options=MEASURED.options | {"track": "open"})
    with pytest.warns(PhysicsWarning, match="gain_error_db is 6"):
        sheets = [run(task, ["waking"], batched=False).sheets["waking"] for task in (MEASURED, opened)]
    assert np.array_equal(sheets[0]["active"], sheets[1]["active"])


def test_a_search_may_fail_on_measured_gains(tmp_path):
    noisy = replace(EASY, options=EASY.options | {"gain_error_db": 3})
    assert list(run(noisy, methods=["greedy"], out=tmp_path).summary["failure_w"]) == ["greedy"]
    assert (tmp_path / "report.html").exists()


def test_the_command_sweeps_the_sensor_by_the_delay(tmp_path, capsys):
    flags = "--env CellFreeISAC-Waking-v0 --episode-steps 4 --drops 2 --workers 1 --methods margin --agent"
    sweeps = "--sweep gain_error_db 0 9 --sweep wake_delay_steps 1 2"
    main([*SMALL_FLAGS, *flags.split(), *sweeps.split(), "--out", str(tmp_path)])
    assert "Margin rule" in capsys.readouterr().out
    assert (tmp_path / "wake_delay_steps=2/gain_error_db=9.0").is_dir() and (tmp_path / "sweep.png").exists()
