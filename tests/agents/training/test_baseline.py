import numpy as np
import pytest
import torch
from gymnasium import spaces

from jpalb_agents.training.baseline import GroupBaseline
from jpalb_agents.training.buffer import GroupBuffer

# Two steps of two groups of two, with a discount and a lambda of 1/2. The second group's episode ends after step 0.
REWARDS = [[1, 3, 10, 20], [2, 0, 30, 10]]
VALUES = [[1, 1, 4, 8], [2, 4, 6, 2]]
STARTS = [[0, 0, 0, 0], [0, 0, 1, 1]]
LAST_VALUES = [4, 0, 8, 4]
# Step 1: A = r + V_last / 2 - V
#   2 + 2 - 2 = 2        0 + 0 - 4 = -4        30 + 4 - 6 = 28        10 + 2 - 2 = 10
# Step 0: A = r + V_next / 2 - V + A_next / 4, and where the episode ends A = r - V
#   1 + 1 - 1 + 0.5 = 1.5    3 + 2 - 1 - 1 = 3    10 - 4 = 6    20 - 8 = 12
# The groups' means are 2.25 and 9 in step 0, and -1 and 19 in step 1.
ADVANTAGES = [[-0.75, 0.75, -3, 3], [3, -3, 9, -9]]
# A return is A + V: 2.5, 4, 10, 20, with the means 3.25 and 15; then 4, 0, 34, 12, with the means 2 and 23.
RETURNS = [[-0.75, 0.75, -5, 5], [2, -2, 11, -11]]


def filled(group_size):
    """Each observation is its place in the table, counted row by row."""
    buffer = GroupBuffer(
        2,
        spaces.Box(0, 8, (1,)),
        spaces.MultiBinary(1),
        baseline=GroupBaseline(group_size),
        rng=np.random.default_rng(0),
        device="cpu",
        gamma=0.5,
        gae_lambda=0.5,
        n_envs=4,
    )
    places = np.arange(8, dtype=np.float32).reshape(2, 4, 1)
    for step in range(2):
        values = torch.tensor(VALUES[step], dtype=torch.float32)
        buffer.add(places[step], np.ones((4, 1)), REWARDS[step], STARTS[step], values, torch.zeros(4))
    buffer.compute_returns_and_advantage(torch.tensor(LAST_VALUES, dtype=torch.float32), np.zeros(4, dtype=bool))
    return buffer


@pytest.mark.parametrize("kind", [np.array, torch.tensor])
def test_each_value_loses_the_mean_of_its_group(kind):
    values = kind([1.0, 2.0, 6.0, 10.0, 10.0, 40.0])  # the means are 3 and 20
    assert GroupBaseline(3).centred(values).tolist() == [-2, -1, 3, -10, -10, 20]


def test_the_buffer_gives_the_advantages_and_returns_of_the_calculation_by_hand():
    buffer = filled(group_size=2)
    assert buffer.advantages.tolist() == ADVANTAGES
    assert buffer.returns.tolist() == RETURNS


def test_a_group_of_one_keeps_the_plain_estimate():
    assert filled(group_size=1).advantages.tolist() == [[1.5, 3, 6, 12], [2, -4, 28, 10]]


def test_minibatches_hold_whole_groups_with_their_own_numbers():
    met = []
    for minibatch in filled(group_size=2).get(2):
        places = minibatch.observations.flatten().int().tolist()
        assert minibatch.advantages.tolist() == np.ravel(ADVANTAGES)[places].tolist()
        assert minibatch.returns.tolist() == np.ravel(RETURNS)[places].tolist()
        assert minibatch.old_values.tolist() == np.ravel(VALUES)[places].tolist()
        met.append(places)
    assert sorted(met) == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert met != sorted(met)
