import numpy as np

from jpalb_agents import TrainSettings
from jpalb_agents.agent.run import mixture
from jpalb_opt import Scenario


def test_the_wide_mix_reaches_large_networks_and_stays_within_what_it_declares():
    settings, rng = TrainSettings(mix=True, wide=True), np.random.default_rng(0)
    drawn = [mixture.vary(Scenario(), settings, rng) for _ in range(1500)]
    users, aps = mixture.largest_size(Scenario(), wide=True)
    assert 40 <= max(each.num_users for each in drawn) <= users and 100 <= max(each.num_aps for each in drawn) <= aps
    for name, (low, high) in mixture.ranges(Scenario(), settings).items():
        values = [getattr(scenario, name) for scenario in drawn]
        assert low <= min(values) < max(values) <= high
