import gymnasium
import numpy as np
import pytest
from helpers import SMALL
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from jpalb_agents import BatchVecEnv
from jpalb_envs import WAKING_ID, NumericInfo, make_batch

ARGUMENTS = SMALL | {"episode_steps": 3, "solver": "dual"}


@pytest.mark.parametrize("wrappers", [[], [NumericInfo]], ids=["batched", "looped"])
def test_it_gives_what_a_dummy_vec_env_gives(wrappers):
    ours = BatchVecEnv(make_batch(WAKING_ID, 3, wrappers=wrappers, **ARGUMENTS))
    theirs = DummyVecEnv([lambda: (wrappers or [lambda env: env])[0](gymnasium.make(WAKING_ID, **ARGUMENTS))] * 3)
    assert ours.seed(4) == theirs.seed(4) and ours.reset() == pytest.approx(theirs.reset())
    for actions in np.random.default_rng(0).random((7, 3, 8)) < 0.7:
        (*arrays, infos), (*expected, wanted) = ours.step(actions), theirs.step(actions)
        assert all(a.dtype == b.dtype and np.allclose(a, b) for a, b in zip(arrays, expected, strict=True))
        for info, other in zip(infos + ours.reset_infos, wanted + theirs.reset_infos, strict=True):
            assert info.pop("terminal_observation", 0) == pytest.approx(other.pop("terminal_observation", 0))
            assert info == pytest.approx(other)
    assert ours.get_attr("steps", [1]) == [1] and not ours.has_attr("action_masks")


def test_a_monitor_reports_its_episodes():
    envs = VecMonitor(BatchVecEnv(make_batch(WAKING_ID, 2, **ARGUMENTS)))
    envs.reset()
    steps = [envs.step(np.ones((2, 8))) for _ in range(3)]
    assert [info["episode"]["r"] for info in steps[-1][3]] == pytest.approx(sum(step[1] for step in steps))


def test_a_vector_environment_that_resets_a_step_late_is_refused():
    with pytest.raises(ValueError, match="same step"):
        BatchVecEnv(gymnasium.make_vec(WAKING_ID, 2))
