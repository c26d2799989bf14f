import numpy as np
import pytest
from envs_helpers import make

from jpalb_envs import WAKING_ID, observation
from jpalb_opt import allocate


@pytest.mark.parametrize(("delay", "sleep_w"), [(0, 0), (1, 0), (2, 0.3), (5, 0)])
def test_a_step_costs_what_the_history_of_actions_says(delay, sleep_w):
    env = make(WAKING_ID, wake_delay_steps=delay, sleep_power_w=sleep_w, wake_energy_j=15)
    rng, history, outages = np.random.default_rng(delay), [np.ones(8, dtype=bool)] * 6, 0
    seen, _ = env.reset(seed=0)
    for _ in range(60):
        action, problem = history[-1] ^ (rng.random(8) < np.where(history[-1], 0.15, 0.3)), env.unwrapped.problem
        assert np.array_equal(env.unwrapped.awake, np.all(history[-max(delay, 1) :], axis=0))
        ahead = [next(n for n in range(9) if all(h[k] for h in history[len(history) - delay + n :])) for k in range(8)]
        assert observation.split_outlook(seen, 3, 8).waiting * delay == pytest.approx(ahead)
        history.append(action)
        serving = np.all(history[-delay - 1 :], axis=0)
        seen, reward, _, _, info = env.step(action)
        result, awake_w = allocate(problem, serving, "dual"), 1.625 + 0.01 * problem.scenario.num_users
        assert (info["cost"], info["waking_aps"]) == (float(not result.feasible), np.sum(action > serving))
        if result.feasible:
            idle_w = action.sum() * awake_w + np.sum(~action) * sleep_w
            assert -reward == pytest.approx(result.parts.radiated_w + idle_w + 3 * np.sum(action > history[-2]))
        else:
            assert -reward > env.unwrapped.ceiling_w
        outages += info["cost"]
    assert outages < 60


def test_an_outage_can_be_given_a_price_on_top_of_the_energy():
    env = make(WAKING_ID, outage_price_w=30, rate_penalty_w=0, sensing_penalty_w=0, load_profile=1, mean_presence=1)
    env.reset(seed=0)
    assert env.step(np.zeros(8))[1] == -30
    users = env.unwrapped.problem.scenario.num_users
    assert env.step(np.arange(8) < 3)[1] == pytest.approx(-30 - 3 * (1.625 + 0.01 * users + 2))
