from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import WAKING

from benchmarks import expected
from jpalb_agents.evaluation.policies.contenders import Contender


class AllOff(Contender):
    def choose(self, turn):
        return np.zeros_like(turn.view.awake), {}


def test_the_tuning_charges_a_certain_outage_at_the_ceiling():
    task = replace(WAKING, options={"solver": "dual", "episode_steps": 4})
    score = expected.expected_scores(task, [AllOff("off")], episodes=2, futures=8)[0].mean()
    assert score == pytest.approx((0.0, 1.0, task.make().ceiling_w))
