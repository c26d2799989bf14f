import numpy as np
import pytest
from helpers import never_certify

from jpalb_agents.training.futures.outages import Steps, charges, failures
from jpalb_opt import Mobility, Scenario
from jpalb_opt.model.problems import Problems

SCENARIO = Scenario(num_aps=8, num_users=3, area_m=350)


def sampled_steps(count):
    source, rng = Mobility(stay_steps=3, load_profile=0.8), np.random.default_rng(1)
    networks = source.sample_next(SCENARIO, source.draw_network(SCENARIO, rng, None), rng, count)
    return Steps(SCENARIO, networks, networks.present, 100.0)


def test_a_solve_that_is_not_certified_is_neither_an_outage_nor_free(monkeypatch):
    monkeypatch.setattr("jpalb_opt.allocation.outages._judge", lambda *_: 0)  # so that every step is solved
    steps, sets = sampled_steps(4), np.random.default_rng(0).random((8, 8)) < 0.5
    problems = Problems(SCENARIO, steps.network, steps.present)
    failed, charged_w = failures(problems, sets), charges(steps, sets)
    never_certify(monkeypatch)
    assert np.array_equal(failures(problems, sets), failed)
    assert 0 < failed.sum() < failed.size
    assert charges(steps, sets) == pytest.approx(charged_w, rel=1e-4)
    assert np.any((charged_w[:, 1] > 0) & (charged_w[:, 1] < 100))
