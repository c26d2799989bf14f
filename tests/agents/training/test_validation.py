from dataclasses import replace

import pytest
from agents_helpers import EASY as TASK
from agents_helpers import QUICK

from jpalb_agents import train

pytestmark = pytest.mark.filterwarnings("ignore:training never improved")


def test_an_unservable_scenario_says_so_at_the_start(tmp_path):
    hard = replace(TASK, scenario=replace(TASK.scenario, area_m=900))
    with pytest.warns(UserWarning, match="mostly unservable"):
        train(tmp_path / "a", hard, replace(QUICK, timesteps=64, validation_drops=60), workers=1)
    with pytest.raises(ValueError, match="nothing to learn"):
        train(tmp_path / "b", replace(TASK, scenario=replace(TASK.scenario, min_rate=20)), QUICK, workers=1)
