import math

import numpy as np
import pytest
import torch
from helpers import small_problem

from jpalb_agents import load_agent
from jpalb_agents.agent.networks.features import echo
from jpalb_agents.agent.networks.features.inputs import decode
from jpalb_envs.observation import encode, split, split_outlook
from jpalb_opt import Problem, Scenario, draw_problem


def test_relabelling_aps_and_users_relabels_the_scores():
    agent, problem, rng = (
        load_agent("mrt"),
        draw_problem(Scenario(num_aps=20, num_users=5)),
        np.random.default_rng(0),
    )
    users, aps = rng.permutation(5), rng.permutation(20)
    arrays = {name: getattr(problem, name)[np.ix_(users, aps)] for name in ("signal", "echo", "clutter")}
    other = Problem(scenario=problem.scenario, interference=problem.interference[np.ix_(users, users, aps)], **arrays)
    assert agent.scores(other) == pytest.approx(agent.scores(problem)[aps], abs=1e-2)


@pytest.mark.parametrize("seed", range(5))
def test_numpy_scores_equal_those_of_torch_on_a_padded_observation(seed):
    agent, problem = load_agent("mrt"), small_problem(seed, area_m=500)
    logits = agent.network(torch.from_numpy(encode(problem, None, 0, 7, 13)[None]), 7, 13)[0][0].detach().numpy()
    assert logits[:8] == pytest.approx(agent.scores(problem), abs=1e-2)
    assert np.all(logits[8:] < -20)


def test_a_batch_of_mixed_sizes_gives_each_row_its_own_scores():
    agent = load_agent("mrt")
    problems = [draw_problem(Scenario(num_aps=aps, num_users=users)) for aps, users in ((8, 3), (60, 20), (12, 2))]
    batch = torch.from_numpy(np.array([encode(problem, None, 0, 24, 64) for problem in problems]))
    for row, problem in zip(agent.network(batch, 24, 64)[0].detach().numpy(), problems, strict=True):
        aps = problem.scenario.num_aps
        assert row[:aps] == pytest.approx(agent.scores(problem), abs=0.05) and np.all(row[aps:] < -20)


def test_the_waking_agent_scores_an_observation_in_torch_as_it_does_in_numpy():
    agent = load_agent("waking")
    env = agent.task.make()
    seen, _ = env.reset(seed=0)
    for _ in range(5):
        scores = agent.scores(env.problem, env.awake, env.wake_cost_w)
        assert agent.network(torch.from_numpy(seen[None]), 8, 32)[0][0].detach().numpy() == pytest.approx(
            scores, abs=1e-2
        )
        seen = env.step(scores > 0)[0]


@pytest.mark.parametrize(("antennas", "rate", "users"), [(4, 2, 3), (16, 1, 3), (1, 0.5, 3), (8, 3, 1)])
def test_the_leaks_are_read_from_the_observation_whatever_the_antennas(antennas, rate, users):
    scenario = Scenario(num_aps=6, num_users=users, num_antennas=antennas, min_rate=rate)
    flat = encode(draw_problem(scenario), None, 0, 3, 6, np.zeros(6))[None]
    strength = (math.gamma(antennas + 0.5) / math.gamma(antennas)) ** 2  # the squared mean of a Rayleigh channel's norm
    other = scenario.sinr_thresholds[0] / strength
    leaks = decode(split(flat, 3, 6), split_outlook(flat, 3, 6), None).ahead[3][0]
    assert leaks == pytest.approx([(antennas - strength) * other, other], rel=1e-4 if users > 1 else 0.05)


@pytest.mark.parametrize("seed", range(5))
def test_the_echos_features_ask_for_the_best_aps_until_they_are_enough(seed):
    rng = np.random.default_rng(seed)
    margin, growth = np.float32(rng.normal(0.1, 0.1, (1, 32))), np.float32(rng.uniform(0.7, 1.3, (1, 32)))
    found, coming = echo.shortfalls(margin, growth, np.ones_like(margin))[0], np.maximum(margin * growth, 0)[0]
    best_first = np.argsort(-coming)
    enough = best_first[: np.searchsorted(coming[best_first].cumsum(), 1.06) + 1]
    assert set(np.flatnonzero(found[:, echo.BETTER_TIGHT])) == set(enough) and not found[:, echo.WHOLE_SET].any()
    none_on = echo.shortfalls(margin, growth, np.zeros_like(margin))[0]
    assert np.array_equal(none_on[:, echo.WHOLE_SET], 2 * (coming > 0))
    assert np.array_equal(none_on[:, echo.ALL_BETTER], found[:, echo.ALL_BETTER])
