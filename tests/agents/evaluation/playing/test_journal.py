import json
import re
import shutil
import signal
import threading
from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY, read_csv, scored
from agents_helpers import HARD as TASK
from helpers import ROOT, SMALL_FLAGS, kill_when

from jpalb_agents import evaluate, load_agent
from jpalb_agents.cli.evaluate import main
from jpalb_envs import LinkObservation
from jpalb_opt import Site


@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_evaluation_keeps_its_finished_drops(tmp_path, signal_number):
    def finished():
        return {path: path.read_bytes() for path in tmp_path.glob("finished/*.json")}

    command = [
        ROOT / "evaluate.py",
        "--out",
        tmp_path,
        *SMALL_FLAGS,
        "--agent",
        "--methods",
        "jpalb",
        "--drops",
        40,
    ]
    status, errors = kill_when(lambda: len(finished()) >= 2, [*command, "--workers", 2], signal_number)
    before = finished()
    assert status != 0 and "Traceback" not in errors and 2 <= len(before) < 40
    main(["--out", str(tmp_path), "--resume", "--workers", "1"])
    assert before.items() <= finished().items() and len(read_csv(tmp_path / "drops.csv")) == 80


def test_a_changed_function_is_not_resumed(tmp_path):
    options = {"methods": [], "task": TASK, "drops": 1, "out": tmp_path, "report": False, "resume": True}
    evaluate({"mine": lambda _: np.ones(8)}, **options)
    with pytest.raises(ValueError, match="mine was"):
        evaluate({"mine": lambda _: np.zeros(8)}, **options)


def resumed(policy, folder, task=EASY, drops=2):
    return evaluate({"mine": policy}, [], task, drops=drops, out=folder, report=False, resume=True, workers=1)


def test_an_unchanged_closure_is_resumed_and_a_changed_one_refused(tmp_path):
    def first(count):
        return lambda _: np.arange(8) < count

    rows = resumed(first(6), tmp_path).rows
    assert resumed(first(6), tmp_path, drops=3).rows[:4] == rows
    with pytest.raises(ValueError, match="mine was"):
        resumed(first(7), tmp_path)


def test_a_changed_source_of_drops_is_refused(tmp_path):
    def task(x_m):
        def drops(scenario, rng, previous):
            return Site(users_m=np.full((3, 2), x_m) + np.eye(3, 2))(scenario, rng, previous)

        return replace(EASY, options={"solver": "dual", "drops": drops})

    rows = resumed(lambda _: np.ones(8), tmp_path, task(10)).rows
    assert resumed(lambda _: np.ones(8), tmp_path, task(10)).rows == rows
    with pytest.raises(ValueError, match="drops changed"):
        resumed(lambda _: np.ones(8), tmp_path, task(20))


def test_what_cannot_be_proved_the_same_is_computed_again_and_the_rest_is_kept(tmp_path):
    hidden = threading.local()
    hidden.count = 6
    before = resumed(lambda _: np.arange(8) < hidden.count, tmp_path)
    hidden.count = 7
    with pytest.warns(UserWarning, match="mine cannot be proved"):
        after = resumed(lambda _: np.arange(8) < hidden.count, tmp_path)
    assert [count for count, _ in scored(after)] == [7, 7] and after.rows[::2] == before.rows[::2]


def test_a_functions_rows_of_format_1_are_computed_again(tmp_path):
    before = resumed(lambda _: np.arange(8) < 6, tmp_path)
    for path in tmp_path.glob("**/[e0]*.json"):
        record = json.loads(path.read_text()) | {"format": 1}
        record.pop("made_by", None)
        record.get("plan", {"methods": {}})["methods"]["mine"] = "0123abcd <lambda>"
        path.write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="mine cannot be proved"):
        after = resumed(lambda _: np.arange(8) < 7, tmp_path)
    assert [count for count, _ in scored(after)] == [7, 7] and after.rows[::2] == before.rows[::2]


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
@pytest.mark.parametrize("name", ["mrt", "rzf"])
def test_an_evaluation_begun_with_earlier_shipped_weights_goes_on_with_them(tmp_path, name):
    options = {"methods": ["ranking"], "task": EASY, "report": False, "workers": 1}
    evaluate({name: load_agent(f"{name}-v1")}, drops=1, out=tmp_path, **options)
    resumed, whole = (
        evaluate([name], drops=6, out=tmp_path, resume=True, **options),
        evaluate([f"{name}-v1"], drops=6, **options),
    )
    for row in ("", "-raw"):
        assert scored(resumed, name + row) == scored(whole, f"{name}-v1{row}")


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
def test_the_same_weights_with_another_search_are_another_agent(tmp_path):
    agent, options = load_agent("mrt-v1"), {"methods": [], "task": EASY, "report": False, "workers": 1, "out": tmp_path}
    evaluate([agent], drops=1, **options)
    agent.search = 2
    with pytest.raises(ValueError, match="search 2"):
        evaluate([agent], drops=2, resume=True, **options)


def test_planner_rows_of_an_earlier_release_are_computed_again_and_only_once(tmp_path, monkeypatch):
    def stored(planner):
        rows = json.loads((folder / "finished/000000.json").read_text())["rows"]
        return [row for row in rows if (row["method"] == "planner") == planner]

    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/format2", tmp_path / "stored"))
    folder, command = tmp_path / "stored/evaluation", ["--resume", "--out", "evaluation", "--workers", "1"]
    others, old = stored(False), stored(True)
    main(command)
    new = stored(True)
    assert stored(False) == others and all(a["seconds"] != b["seconds"] for a, b in zip(old, new, strict=True))
    main(command)
    assert stored(True) == new


@pytest.mark.parametrize("own_drops", [False, True])
def test_a_digest_of_the_first_scheme_is_unproved_and_not_changed(tmp_path, own_drops):
    task = replace(EASY, options={"solver": "dual", "drops": Site()}) if own_drops else EASY
    resumed(lambda _: np.arange(8) < 6, tmp_path, task)
    for path in tmp_path.glob("**/[e0]*.json"):
        path.write_text(re.sub(r"\b2:[0-9a-f]{16}", "0123456789abcdef", path.read_text()))
    with pytest.warns(UserWarning, match=f"mine{', nlb' * own_drops} cannot be proved"):
        after = resumed(lambda _: np.arange(8) < 7, tmp_path, task)
    assert [count for count, _ in scored(after)] == [7, 7]


def test_the_task_is_recorded_before_its_observation_is_asked_for_its_space():
    class Sized(LinkObservation):
        def space(self, scenario):
            self.aps = scenario.num_aps
            return super().space(scenario)

    task = replace(EASY, options=EASY.options | {"observation": Sized()})
    untouched = task.describe()
    assert evaluate([], [], task, drops=1, workers=1).summary["task"] == untouched != task.describe()
