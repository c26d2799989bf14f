import pytest
import torch
from agents_helpers import EASY as TASK
from agents_helpers import QUICK, weights

from jpalb_agents import train
from jpalb_agents.training.groups import Group

pytestmark = pytest.mark.filterwarnings("ignore:training never improved")


def test_the_result_does_not_depend_on_the_number_of_workers(run, tmp_path):
    train(tmp_path, TASK, QUICK, workers=2)
    assert torch.allclose(weights(tmp_path), weights(run), atol=1e-5)


def test_seeds_and_resumes_share_no_drops():
    seeds = [(seed, start, group) for seed in (0, 1) for start in (1, 2) for group in (0, 1)]
    assert len({Group(TASK, QUICK, seed).observe()[0].tobytes() for seed in seeds}) == len(seeds)
