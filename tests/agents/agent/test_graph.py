import numpy as np
import pytest
import torch
from helpers import small_problem

from jpalb_agents import load_agent
from jpalb_envs.observation import encode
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
