from dataclasses import replace

import numpy as np
import pytest

from benchmarks import datasets
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.offline import demonstrations
from jpalb_agents.offline.demonstrations import Demonstrations


@pytest.mark.parametrize("baseline", datasets.BASELINES)
@pytest.mark.parametrize("benchmark", datasets.BENCHMARKS)
def test_the_shipped_actions_are_what_the_baseline_does_today(benchmark, baseline):
    source = Demonstrations(benchmark, baseline)
    shipped = source.shipped().actions
    assert len(shipped) >= 2 and shipped.shape[1:] == (96, 32)
    if (benchmark, baseline) == ("city", "schedule"):  # its plan is slow to make, and is the same in every episode
        on_test = Benchmark("city").sheet("schedule", 1)
        assert (shipped == on_test["active"] | on_test["waking"]).all()
        return
    observation, _ = source.env.reset(options={"stream": "train", "drop": len(shipped) - 1})
    for action in shipped[-1, :5]:
        assert np.array_equal(source.policy(observation), action)
        observation, *_ = source.env.step(action)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stream": "test"}, "stream was 'test' and is now 'train'"),
        ({"episode_steps": 48}, "episode_steps was 48 and is now 96"),
        ({"played by": {"baseline": "margin", "revision": 1, "margin_db": 5.0}}, "margin_db was 5.0 and is now 4.0"),
    ],
)
def test_actions_for_another_task_or_other_settings_are_refused(change, message, tmp_path):
    source = Demonstrations("waking", "margin")
    stored = source.shipped()
    source.path = tmp_path / "margin.npz"
    replace(stored, task=stored.task | change).save(source.path)
    with pytest.raises(ValueError, match=message):
        source.first(1)


def test_the_script_goes_on_where_it_stopped_and_further_episodes_are_played(tmp_path, monkeypatch, capsys):
    expected = Demonstrations("waking", "margin").first(2)
    monkeypatch.setattr(demonstrations, "FOLDER", tmp_path)
    for _ in range(2):
        datasets.main(["waking", "--baselines", "margin", "--episodes", "1"])
    assert capsys.readouterr().out == "waking, margin: 1 of 1 episodes\n"

    source = Demonstrations("waking", "margin")
    with pytest.warns(UserWarning, match="ships 1 of these 2 episodes of margin"):
        assert np.array_equal(source.first(2), expected)
    source.ship_next()
    assert np.array_equal(source.shipped().actions, expected)
