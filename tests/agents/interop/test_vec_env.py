import gymnasium
import numpy as np
import pytest
from helpers import SMALL
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor

from jpalb_agents import BatchVecEnv
from jpalb_envs import WAKING_ID, NumericInfo, make_batch
from jpalb_envs.wrappers import wrapped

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


class Counted(gymnasium.vector.VectorWrapper):
    """Adds keys with no mask to every step."""

    def step(self, actions):
        *arrays, info = self.env.step(actions)
        return *arrays, info | {"on": np.sum(actions, axis=1), "note": "counted"}


@pytest.mark.parametrize("wrappers", [[], [NumericInfo]], ids=["batched", "looped"])
def test_what_vector_wrappers_add_is_kept_in_the_step_that_ends_an_episode(wrappers):
    batch = make_batch(WAKING_ID, 2, wrappers=wrappers, **ARGUMENTS)
    envs = BatchVecEnv(Counted(gymnasium.wrappers.vector.RecordEpisodeStatistics(batch)))
    envs.reset()
    keys_of_reset = set(envs.reset_infos[0])
    for _ in range(2):
        steps = [envs.step(np.arange(8) < [[8], [6]]) for _ in range(3)]
        last = steps[-1][3]
        assert [info["episode"]["r"] for info in last] == pytest.approx(sum(step[1] for step in steps))
        assert [info["episode"]["l"] for info in last] == [3, 3]
        assert [(info["on"], info["active_aps"], info["note"]) for info in last] == [
            (8, 8, "counted"),
            (6, 6, "counted"),
        ]
        assert "episode" not in steps[0][3][0]
        assert set(envs.reset_infos[0]) == keys_of_reset


def both(wrappers, **more):
    ours = BatchVecEnv(make_batch(WAKING_ID, 2, wrappers=wrappers, **ARGUMENTS, **more))
    theirs = DummyVecEnv([lambda: wrapped(gymnasium.make(WAKING_ID, **ARGUMENTS, **more), wrappers)] * 2)
    for envs in (ours, theirs):
        envs.seed(1)
        envs.reset()
    return ours, theirs


@pytest.mark.parametrize("wrappers", [[], [Monitor]], ids=["batched", "looped"])
def test_methods_and_wrappers_are_found_as_in_a_dummy_vec_env(wrappers):
    ours, theirs = both(wrappers)
    for name in ("branch", "get_episode_rewards", "nothing"):
        assert ours.has_attr(name) == theirs.has_attr(name)
    for kind in (Monitor, NumericInfo):
        assert ours.env_is_wrapped(kind) == theirs.env_is_wrapped(kind)
        assert ours.env_is_wrapped(kind, 1) == theirs.env_is_wrapped(kind, 1)
    assert ours.get_attr("observe", 1)[0]() == pytest.approx(theirs.get_attr("observe", 1)[0]())
    (mine,) = ours.env_method("branch", 5, indices=[1])
    (other,) = theirs.env_method("branch", 5, indices=[1])
    assert mine.step(np.ones(8))[0] == pytest.approx(other.step(np.ones(8))[0])


@pytest.mark.parametrize("wrappers", [[], [NumericInfo]], ids=["bare", "wrapped"])
def test_it_renders_as_a_dummy_vec_env_does(wrappers):
    ours, theirs = both(wrappers, render_mode="rgb_array")
    assert np.array_equal(ours.get_images(), theirs.get_images())
    assert np.array_equal(ours.render(), theirs.render())


def test_without_a_render_mode_there_are_no_pictures():
    for envs in both([]):
        with pytest.warns(UserWarning, match="rgb_array"):
            assert envs.get_images() == [None, None]
