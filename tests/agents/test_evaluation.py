import csv
import errno
import json
import os
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT, SMALL, SMALL_FLAGS, kill_when, untimed
from sb3_contrib import RecurrentPPO
from scipy import stats
from stable_baselines3 import A2C, DQN, SAC

from jpalb_agents import Agent, PhysicsWarning, Task, evaluate, load_agent, sweep
from jpalb_agents.cli.evaluate import main
from jpalb_agents.evaluation.statistics import ratio_estimate
from jpalb_agents.support.output import claim, write_atomic
from jpalb_envs import MOBILE_ID, ScoreActions, ToggleActions
from jpalb_opt import Scenario, Site, draw_problem, select_aps

TASK = Task(scenario=Scenario(**SMALL | {"area_m": 500}), options={"solver": "dual"})
# The default. The dual solver's last digits differ between a process that compiled it and one that loaded it.
JUDGED_BY_CVXPY = replace(TASK, options={})


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_files_hold_what_the_methods_give_on_the_test_drops(tmp_path):
    results = evaluate(["mrt"], ["jpalb", "exact"], JUDGED_BY_CVXPY, drops=12, out=tmp_path, workers=1, decisions=True)
    rows, summary = read_csv(tmp_path / "drops.csv"), json.loads((tmp_path / "summary.json").read_text())
    assert [row["method"] for row in rows[:5]] == ["nlb", "jpalb", "exact", "mrt", "mrt-raw"] and len(rows) == 60
    problems = [draw_problem(TASK.scenario, drop, stream="test") for drop in range(12)]
    jpalb, exact = (np.array([select_aps(p, method).total_power_w for p in problems]) for method in ("jpalb", "exact"))
    assert [float(row["total_power_w"]) for row in rows if row["method"] == "jpalb"] == pytest.approx(jpalb)
    served = np.isfinite(jpalb)
    assert 0 < summary["unservable"] == np.sum(~served) and f"{summary['unservable']} of 12" in str(results)
    pair = summary["methods"]["exact"]["versus"]["jpalb"]
    interval = stats.ttest_rel(exact[served], jpalb[served]).confidence_interval()
    assert (pair["difference_w"]["low"], pair["difference_w"]["high"]) == pytest.approx(interval)
    assert (pair["wins"], pair["losses"]) == (np.sum(exact < jpalb * (1 - 1e-5)), 0)

    drop = int(np.argmax(served))
    decision = [
        row for row in read_csv(tmp_path / "decisions.csv") if (row["method"], row["drop"]) == ("exact", str(drop))
    ]
    best = select_aps(problems[drop], "exact")
    assert [row["on"] == "1" for row in decision] == best.active.tolist()
    assert np.array([[float(row[f"user_{i}_w"]) for row in decision] for i in range(3)]) == pytest.approx(best.power_w)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == 3 and "http" not in page.replace("base64,", "\n").split("<img")[0]
    assert (tmp_path / "power_cdf.pdf").read_bytes().startswith(b"%PDF")


def test_the_interval_of_a_ratio_over_uneven_episodes_covers_the_truth():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        unit = np.repeat(np.arange(20), rng.integers(5, 15, 20))
        bottom = rng.uniform(10, 20, len(unit))
        estimate = ratio_estimate(0.1 * bottom + rng.normal(size=20)[unit], bottom, unit)
        covered += estimate["low"] <= 0.1 <= estimate["high"]
    assert 925 <= covered <= 970


def test_giving_up_on_hard_drops_never_improves_a_mean():
    def picky(problem):
        result = select_aps(problem, "greedy", solver="dual")
        return result.active & (result.total_power_w < 8)

    methods = evaluate({"picky": picky}, ["greedy"], TASK, drops=20, workers=1).summary["methods"]
    assert 0 < methods["picky"]["feasible_share"] < 1
    assert methods["picky"]["power_w"]["value"] > methods["greedy"]["power_w"]["value"]


def test_nothing_servable_still_gives_a_report(tmp_path):
    results = evaluate(
        [],
        ["jpalb"],
        replace(TASK, scenario=Scenario(**SMALL, min_rate=20)),
        drops=2,
        out=tmp_path,
        workers=1,
    )
    assert "2 of 2 test drops cannot be served" in str(results) and (tmp_path / "report.html").exists()


def test_workers_change_nothing_but_timings():
    policies = {"mrt": "mrt", "mine": lambda problem: problem.signal.max(axis=0) > 8}
    one, two = (
        evaluate(policies, ["jpalb", "ranking", "untrained"], JUDGED_BY_CVXPY, drops=8, workers=n) for n in (1, 2)
    )
    assert untimed(one.rows) == untimed(two.rows)


def test_a_dask_cluster_gives_the_local_results_even_if_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")

    def slow(problem):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.1)
        return problem.signal.max(axis=0) > 8

    def kill_a_busy_worker():
        while not (busy := list(tmp_path.iterdir())):
            time.sleep(0.01)
        os.kill(int(busy[0].name), signal.SIGKILL)

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        remote = evaluate({"slow": slow}, ["sparse"], JUDGED_BY_CVXPY, drops=16, scheduler=cluster.scheduler_address)
        assert not killer.is_alive() and len(list(tmp_path.iterdir())) >= 2
    assert untimed(remote.rows) == untimed(
        evaluate({"slow": slow}, ["sparse"], JUDGED_BY_CVXPY, drops=16, workers=1).rows
    )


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


def test_results_are_never_overwritten_unasked_nor_mixed(tmp_path):
    out, options = tmp_path / "out", {"task": TASK, "drops": 2, "workers": 1, "report": False}
    evaluate([], [], out=out, **options)
    with pytest.raises(ValueError, match="already holds results"):
        evaluate([], [], out=out, **options)
    with pytest.raises(ValueError, match="greedy was None"):
        evaluate([], ["greedy"], out=out, resume=True, **options)
    with pytest.raises(ValueError, match="holds other files"):
        evaluate([], [], out=tmp_path, overwrite=True, **options)
    with (
        claim(out, "evaluation.json", resume=True, overwrite=False),
        pytest.raises(ValueError, match="another process"),
    ):
        evaluate([], [], out=out, resume=True, **options)
    evaluate([], ["greedy"], out=out, overwrite=True, **options)
    assert [len(read_csv(tmp_path / name / "drops.csv")) for name in ("out.old-1", "out")] == [2, 4]


def test_a_changed_function_is_not_resumed(tmp_path):
    options = {"methods": [], "task": TASK, "drops": 1, "out": tmp_path, "report": False, "resume": True}
    evaluate({"mine": lambda _: np.ones(8)}, **options)
    with pytest.raises(ValueError, match="mine was"):
        evaluate({"mine": lambda _: np.zeros(8)}, **options)


def test_a_sweep_says_if_its_field_does_nothing_or_a_method_ran_out_of_time():
    with pytest.warns(UserWarning) as caught:
        sweep("pilot_power_w", [0.1, 1], task=TASK, methods=["exact"], drops=4, workers=1, time_limit_s=0)
    assert "changes nothing" in str(caught[0].message) and "exact finished on only" in str(caught[1].message)


def test_a_full_disk_keeps_the_old_file_and_names_it(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomic(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*/a'"):
        write_atomic(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_names_stay_text(tmp_path):
    names = ["<b>x</b>", "=1+1", "a_b%", "$\\bad{$", "[red]"]
    results = evaluate(dict.fromkeys(names, lambda _: np.ones(8)), ["greedy"], TASK, drops=3, out=tmp_path, workers=1)
    page, tex = ((tmp_path / name).read_text("utf-8") for name in ("report.html", "table.tex"))
    assert "<b>" not in page and "&lt;b&gt;x&lt;/b&gt;" in page
    assert [row["method"] for row in read_csv(tmp_path / "drops.csv")[2:5]] == ["<b>x</b>", "'=1+1", "a_b%"]
    assert r"a\_b\%" in tex and r"\textless{}b" in tex and r"\$\textbackslash{}bad\{\$" in tex
    assert all(name in str(results) for name in names)


def test_runs_that_differ_only_in_seed_get_a_spread():
    first, other = load_agent("mrt"), load_agent("mobile")
    second = Agent(other.network, first.task, replace(first.settings, seed=9), "again")
    summary = evaluate([first, second], [], TASK, drops=6, workers=1).summary
    means = [summary["methods"][name]["power_w"]["value"] for name in ("mrt", "again")]
    assert summary["seeds"][0]["methods"] == ["mrt", "again"]
    assert summary["seeds"][0]["std_w"] == pytest.approx(abs(means[0] - means[1]) / np.sqrt(2))


def test_new_physics_is_in_the_report():
    with pytest.warns(PhysicsWarning, match="precoder is mrt"):
        assert "trained on rzf" in str(evaluate(["rzf"], [], TASK, drops=1))


@pytest.mark.parametrize(("algorithm", "wrapper"), [(A2C, lambda env: env), (SAC, ScoreActions), (DQN, ToggleActions)])
def test_stock_sb3_models_train_and_are_evaluated(algorithm, wrapper):
    task = replace(TASK, env=MOBILE_ID, options={"solver": "dual", "episode_steps": 5})
    small = {} if algorithm is A2C else {"buffer_size": 200, "batch_size": 8}
    model = algorithm("MlpPolicy", wrapper(task.make()), seed=0, policy_kwargs={"net_arch": [8]}, **small).learn(120)
    rows = [row for row in evaluate([model], [], task, drops=1).rows if row["method"] == algorithm.__name__]
    env = wrapper(task.make())
    seen, _ = env.reset(options={"stream": "test", "drop": 0})
    for row in rows:
        seen, _, _, _, info = env.step(model.predict(seen, deterministic=True)[0])
        assert (row["active_aps"], row["rate_shortfall"]) == (info["active_aps"], info["rate_shortfall"])
    assert len(rows) == 5


def test_recurrent_ppo_trains_and_is_evaluated_with_its_memory():
    task = replace(TASK, env=MOBILE_ID, options={"solver": "dual", "episode_steps": 5})
    env = task.make()
    model = RecurrentPPO("MlpLstmPolicy", env, n_steps=16, batch_size=16, policy_kwargs={"lstm_hidden_size": 8}).learn(
        16
    )
    rows = [row for row in evaluate([model], [], task, drops=2, workers=1).rows if row["method"] == "RecurrentPPO"]
    seen, state = env.reset(options={"stream": "test", "drop": 1})[0], None
    for row in rows[5:]:
        action, state = model.predict(seen, state, deterministic=True)
        assert row["active"] == action.nonzero()[0].tolist()
        seen = env.step(action)[0]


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


def test_a_sites_own_drops_are_each_evaluated_once():
    site = Site(gain=[np.full((1, 2), gain) for gain in (1e-9, 1e-20, 1e-10)])
    assert Task(site=site).scenario.num_aps == 2
    task = Task(scenario=Scenario(**site.counts(), sensing=False), site=site)
    assert [row["servable"] for row in evaluate([], [], task, workers=1).rows] == [True, False, True]
    with pytest.raises(ValueError, match="only 3"):
        evaluate([], [], task, drops=4)
