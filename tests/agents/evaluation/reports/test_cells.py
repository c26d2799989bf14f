import re
from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY

from jpalb_agents import evaluate
from jpalb_agents.evaluation.reports.cells import Printable, milliseconds
from jpalb_agents.evaluation.statistics.intervals import Sample, mean_estimate, share_estimate
from jpalb_opt import draw_problem

STEPS = 48
RNG = np.random.default_rng(0)
HARDNESS = RNG.lognormal(0, 0.4, (5000, 1))
FAILED = RNG.random((5000, STEPS)) < 0.006 * HARDNESS**2 * RNG.exponential(1, (5000, 1))
SAFE_W = 6 + 7 * HARDNESS * RNG.uniform(0.7, 1.3, FAILED.shape)
POWER_W = np.where(FAILED, 200, SAFE_W)


def estimated(kind, count, rng):
    """The true figure, and its estimate from so many episodes."""
    episodes = rng.integers(len(FAILED), size=count)
    unit = np.arange(count).repeat(STEPS)
    if kind == "outage":
        return FAILED.mean(), share_estimate(1.0 * FAILED[episodes].ravel(), unit)
    pool_w, failure_w = (POWER_W, 200) if kind == "may fail" else (SAFE_W, 0)
    return pool_w.mean(), mean_estimate(Sample(pool_w[episodes].ravel(), 200, failure_w, least=1.6), unit)


def printed(kind, estimate, count):
    printable = Printable(count, "episodes")
    cell = printable.outage(estimate) if kind == "outage" else printable.power(estimate, kind == "may fail")
    return cell, printable.notes()


@pytest.mark.parametrize("kind", ["cannot fail", "may fail", "outage"])
def test_the_episodes_that_the_note_asks_for_give_a_useful_interval_that_covers(kind):
    rng = np.random.default_rng(1)
    cell, (note,) = printed(kind, estimated(kind, 6, rng)[1], 6)
    assert re.fullmatch(r"[\d.]+†", cell)
    needed = int(re.search(r"needs (\d+)", note)[1])
    covers, useful = [], []
    for _ in range(400):
        truth, estimate = estimated(kind, needed, rng)
        cell, said = printed(kind, estimate, needed)
        assert "[" in cell and not said
        value, low, high = estimate.values()
        covers.append(low <= truth <= high)
        useful.append(high < value + 0.05 if kind == "outage" else value / 2 < low and high < 2 * value)
    assert np.mean(covers) >= 0.93 and np.mean(useful) >= 0.9


def test_no_power_is_said_to_lie_below_one_aps():
    first_gain = draw_problem(EASY.scenario, 0, stream="test").network.gain

    def picky(problem):
        return np.full(8, not np.allclose(problem.network.gain, first_gain, atol=0))

    scenario = EASY.scenario
    one_ap_w = scenario.antenna_power_w * scenario.num_antennas + scenario.fronthaul_power_w
    task = replace(EASY, options={"solver": "dual", "outage_price_w": 500})
    figures = evaluate({"picky": picky}, [], task, drops=5, workers=1).summary["methods"]["picky"]
    assert figures["feasible_share"] == 0.8 and figures["power_w"]["low"] == pytest.approx(one_ap_w)


def test_a_short_time_is_not_shown_as_none():
    assert [milliseconds(seconds) for seconds in (0.25, 0.0123, 4.2e-6)] == ["250", "12.3", "0.0042"]
