from dataclasses import replace

import pytest
from agents_helpers import EASY, QUICK
from stable_baselines3.common.callbacks import ConvertCallback

from jpalb_agents import TrainSettings, train
from jpalb_agents.training.schedules import Schedules

SETTINGS = TrainSettings(timesteps=600, learning_rate=0.1, entropy_weight=2.0)


def test_the_learning_rate_falls_to_a_fiftieth_and_first_rises_for_trained_weights():
    fresh = Schedules(SETTINGS, fresh=True)
    trained = Schedules(SETTINGS, fresh=False)
    assert [fresh.learning_rate(left) for left in (1, 0.5, 0, -0.1)] == pytest.approx([0.1, 0.051, 0.002, 0.002])
    assert [trained.learning_rate(left) for left in (1, 0.98, 0.5)] == pytest.approx([0, 0.09804 / 2, 0.051])


def test_the_exponent_rises_only_from_fresh_weights_without_futures():
    assert [Schedules(SETTINGS, fresh=True).cost_exponent(steps) for steps in (0, 200, 400, 600)] == [-2, -1, 0, 0]
    assert Schedules(SETTINGS, fresh=False).cost_exponent(0) == 0
    with_futures = replace(SETTINGS, futures=4, cost_exponent=1, discount=0.9)
    assert Schedules(with_futures, fresh=True).cost_exponent(0) == 1


@pytest.mark.parametrize(("timesteps", "widest_at"), [(600, 600), (10**6, 300_000)])
def test_the_clipping_widens_within_the_run_or_300_000_steps(timesteps, widest_at):
    schedules = Schedules(replace(SETTINGS, timesteps=timesteps), fresh=True)
    reach_w = [schedules.clipping_reach_w(steps, 10) for steps in (0, widest_at // 2, widest_at, 2 * widest_at)]
    assert reach_w == pytest.approx([12, (12 * 80) ** 0.5, 80, 80])


@pytest.mark.filterwarnings("ignore:training never improved")
def test_ppo_gets_the_falling_entropy_weight_also_after_a_resume(tmp_path):
    weights = []

    def note(found, _):
        weights.append(found["self"].ent_coef)
        return True

    for timesteps in (128, 256):
        settings = replace(QUICK, timesteps=timesteps, entropy_weight=1.0)
        train(tmp_path, EASY, settings, workers=1, resume=True, callback=ConvertCallback(note))
    assert weights == pytest.approx([0.55, 0.1, 0.325, 0.1])  # after 64 and 128 of 128 steps, then 192 and 256 of 256
