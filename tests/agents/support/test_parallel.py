import os
import signal
import threading
import time

import pytest
from agents_helpers import JUDGED_BY_CVXPY
from helpers import untimed

from jpalb_agents import evaluate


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
