import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import small_problem
from scipy.optimize import minimize

from jpalb_opt import Scenario, Site, allocate, draw_problem
from jpalb_opt.allocation.cause import lone_sinr

STRONG = 1e-8


def cause(gain, active=None, echo=None, **fields):
    sensed = {} if echo is None else {"echo_gain": [echo], "clutter_gain": [np.zeros(len(echo))]}
    site = Site(gain=gain, **sensed)
    problem = draw_problem(Scenario(**site.counts(), sensing=echo is not None, **fields), site=site)
    return allocate(problem, np.ones(len(gain[0])) if active is None else active, "dual").cause


@pytest.mark.parametrize("precoder", ["mrt", "rzf"])
def test_a_user_out_of_reach_is_named(precoder):
    assert cause([[STRONG, 0], [0, 0]], precoder=precoder) == "no AP reaches user 1 (counting from 0)"
    assert cause([[STRONG, 0], [0, STRONG]], [0, 1], precoder=precoder).startswith("only sleeping APs reach user 0 ")


def test_a_feasible_set_has_no_cause_and_an_empty_one_has():
    assert (cause([[STRONG]]), cause([[STRONG]], [0])) == ("", "no AP is on")


def test_a_weak_user_is_named_with_what_it_gets():
    # With the expected norm, the SINR is M s / (s + 1) at a signal-to-noise ratio s, here 1.
    text = cause([[STRONG, 0], [0, 10**-12.4]], precoder_norm="expected", min_rate=1.5)
    assert re.search(r"too weak for user 1 .* SINR of 3\.0 dB and needs 4\.9 dB", text)


def test_only_the_users_who_clash_are_named():
    gain = STRONG * np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 0]])
    assert cause(gain).startswith("users 1, 3 (counting from 0) cannot get their rates")


def test_sensing_says_how_far_it_falls_short():
    gain = [[STRONG, STRONG]]
    assert cause(gain, echo=[0, 0]) == "no AP has an echo from the target"
    assert cause(gain, [1, 0], echo=[0, 1e-9]) == "only sleeping APs have an echo from the target"
    assert re.search(r"at most -6\.0 dB .* asks for 2\.0 dB", cause(gain, echo=[1e-13, 0]))
    assert re.search("no AP reaches user 0.*; the sensing SINR is below", cause([[0, 0]], echo=[1e-20, 0]))


@pytest.mark.parametrize("seed", range(5))
def test_a_lone_users_best_sinr_equals_a_numerical_search(seed):
    problem = small_problem(seed, num_users=1, area_m=900, max_power_w=0.3)
    found = minimize(
        lambda root: -np.log(problem.user_sinr(root[None] ** 2)[0]), np.full(8, 0.1), bounds=[(0, 0.3**0.5)] * 8
    )
    best = lone_sinr(problem, np.ones(8, dtype=bool), 0)
    assert np.exp(-found.fun) * (1 - 1e-9) <= best == pytest.approx(np.exp(-found.fun), rel=1e-3)


def test_every_infeasible_set_has_a_cause():
    rng = np.random.default_rng(0)
    for seed in range(40):
        problem = small_problem(seed, area_m=500)
        problem = replace(problem, signal=problem.signal * (rng.random((3, 8)) < 0.7))
        result = allocate(problem, rng.random(8) < 0.6, "dual")
        assert bool(result.cause) != result.feasible
