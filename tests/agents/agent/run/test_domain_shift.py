import shlex
import warnings

import numpy as np
import pytest
from agents_helpers import TINY
from helpers import SMALL_FLAGS, small_problem

from jpalb_agents import PhysicsWarning, Task, evaluate, load_agent
from jpalb_agents.cli import train
from jpalb_opt import Scenario, Site, draw_problem


def measured(kind):
    """The default settings with other gains: all strong and alike, or mostly no path."""
    rng = np.random.default_rng(0)
    gain = 10 ** rng.uniform(-7, -6.5, (8, 32)) if kind == "flat" else 1e-8 * (rng.random((8, 32)) < 0.2)
    usual = draw_problem(Scenario()).network
    return Site(gain=gain, echo_gain=usual.echo_gain, clutter_gain=usual.clutter_gain)


@pytest.mark.parametrize("kind", ["flat", "sparse"])
def test_unfamiliar_gains_are_warned_of_though_the_settings_are_the_same(kind):
    agent, site = load_agent("mrt-v1"), measured(kind)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for seed in range(50):
            agent.propose(draw_problem(Scenario(), seed))
    with pytest.warns(PhysicsWarning, match="median link is weaker than its best by.*--init mrt-v1"):
        agent.propose(draw_problem(Scenario(), site=site))
    with pytest.warns(PhysicsWarning):
        assert "--init mrt-v1" in str(evaluate(["mrt-v1"], [], Task(site=site, options={"solver": "dual"})))


@pytest.mark.filterwarnings("ignore:training never improved")
def test_the_command_in_the_warning_fine_tunes_the_agent(run, tmp_path):
    advice = load_agent(run).unfamiliar_gains(small_problem(path_gain_1m_db=30))[-1]
    command = shlex.split(advice[advice.index("--init") : advice.rindex("`")])
    train.main([*SMALL_FLAGS, *TINY.split(), *command, "--timesteps", "64", "--out", str(tmp_path)])
    assert load_agent(tmp_path).origin.weights is not None
