import gymnasium
import numpy as np
import pytest
from envs_helpers import ACTIONS, make

from jpalb_envs import MOBILE_ID
from jpalb_opt import Site


@pytest.mark.parametrize("arguments", [{}, {"site": Site(gain=np.full((3, 8), 1e-9)), "sensing": False}])
def test_frames_show_the_action(arguments):
    env, frames = make(render_mode="rgb_array", **arguments), []
    for action in (np.ones(8), np.ones(8), np.zeros(8)):
        env.reset(seed=0)
        env.step(action)
        frames.append(env.render())
    assert frames[0].shape == (608, 560, 3) and frames[0].dtype == np.uint8
    assert np.array_equal(frames[0], frames[1]) and not np.array_equal(frames[0], frames[2])


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_human_mode_opens_and_closes_a_figure():
    from matplotlib import pyplot

    env = make(render_mode="human")
    env.reset(seed=0)
    assert env.render() is None and len(pyplot.get_fignums()) == 1
    env.close()
    assert not pyplot.get_fignums()


def test_record_video(tmp_path):
    from moviepy import VideoFileClip

    env = gymnasium.wrappers.RecordVideo(make(MOBILE_ID, render_mode="rgb_array"), tmp_path / "video")
    env.reset(seed=0)
    for action in ACTIONS[:3]:
        env.step(action)
    env.close()
    with VideoFileClip(next(tmp_path.glob("video/*.mp4"))) as clip:
        assert (clip.size, clip.n_frames) == ([560, 608], 4)
