import shutil
from pathlib import Path
from types import SimpleNamespace

import minari
import numpy as np
import pytest
from minari.data_collector import EpisodeBuffer
from minari.dataset._storages.hdf5_storage import HDF5Storage
from minari.namespace import list_local_namespaces

from jpalb_agents import make_dataset
from jpalb_agents.offline import dataset as module
from jpalb_agents.offline import replay
from jpalb_agents.offline.demonstrations import Demonstrations

ID = "jpalb/waking/margin-1-episodes-v{}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A relative path, which Minari alone fails on."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "sets")
    return tmp_path / "sets"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("benchmark", "baseline", "at_once"), [("waking", "planner", 1), ("city", "margin", 25)])
def test_the_data_are_those_of_stepping_the_recovered_environment(benchmark, baseline, at_once, monkeypatch):
    monkeypatch.setattr(replay, "_AT_ONCE", at_once)
    made = make_dataset(benchmark, baseline, episodes=2)
    dataset = minari.load_dataset(made.id)
    assert (dataset.total_episodes, dataset.total_steps) == (2, 192)
    assert np.array_equal([each.actions for each in dataset], Demonstrations(benchmark, baseline).first(2))
    assert dataset.storage.metadata["jpalb"]["uses_hidden_state"] == (baseline == "planner")
    assert dataset.recover_environment(eval_env=True).unwrapped.stream == "validation"

    episode = dataset[1]
    (metadata,) = dataset.storage.get_episode_metadata([1])
    assert metadata["options"] == {"stream": "train", "drop": 1}
    env = dataset.recover_environment()
    first_observation, first_info = env.reset(options=metadata["options"])
    observations, rewards, terminations, truncations, infos = zip(*map(env.step, episode.actions), strict=True)
    np.testing.assert_allclose(episode.observations, [first_observation, *observations], atol=1e-5)
    np.testing.assert_allclose(episode.rewards, rewards, rtol=1e-6)
    assert episode.terminations.tolist() == list(terminations) == [False] * 96
    assert episode.truncations.tolist() == list(truncations) == [False] * 95 + [True]
    assert episode.infos.keys() == first_info.keys() - {"reason"}
    for name, column in episode.infos.items():
        expected = np.array([info[name] for info in (first_info, *infos)])
        assert column.dtype == expected.dtype
        np.testing.assert_allclose(column.astype(float), expected.astype(float), rtol=1e-5, atol=1e-9, err_msg=name)
    assert dataset.observation_space.contains(episode.observations[-1])
    assert dataset.action_space.contains(episode.actions[-1])


def test_a_second_call_finds_the_first_ones_data(folder, monkeypatch):
    first = make_dataset("waking", "margin", 1)
    before = contents(folder)
    monkeypatch.delattr(module, "replay")
    assert make_dataset("waking", "margin", 1).id == first.id == ID.format(0)
    assert contents(folder) == before
    assert list(minari.list_local_datasets()) == [first.id]
    assert list_local_namespaces() == ["jpalb", "jpalb/waking"]


def add_an_episode(dataset, monkeypatch):
    dataset.update_dataset_from_buffer([EpisodeBuffer(**vars(dataset[0]) | {"id": None})])


def cut_short(dataset, monkeypatch):
    path = dataset.storage.data_path / "main_data.hdf5"
    path.write_bytes(path.read_bytes()[:5000])


def replace_by_notes(dataset, monkeypatch):
    shutil.rmtree(dataset.storage.data_path)
    (dataset.storage.data_path.parent / "notes.txt").write_text("mine")


def upgrade(dataset, monkeypatch):
    monkeypatch.setattr(module, "FORMAT", module.FORMAT + 1)


@pytest.mark.parametrize("change", [add_an_episode, cut_short, replace_by_notes, upgrade])
def test_other_data_under_its_id_are_kept_and_not_returned(change, folder, monkeypatch):
    change(make_dataset("waking", "margin", 1), monkeypatch)
    before = contents(folder / ID.format(0))
    again = make_dataset("waking", "margin", 1)
    assert (again.id, again.total_steps) == (ID.format(1), 96)
    assert contents(folder / ID.format(0)) == before


def test_an_interrupted_or_killed_call_leaves_no_data_set(folder, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(HDF5Storage, "update_episodes", interrupt)
        make_dataset("waking", "margin", 1)
    assert not list(folder.rglob("data"))

    left_by_a_kill = folder / "jpalb/waking/.margin-1-episodes.partial/data"
    left_by_a_kill.mkdir(parents=True)
    (left_by_a_kill / "metadata.json").write_text("{")
    assert not minari.list_local_datasets()
    assert make_dataset("waking", "margin", 1).id == ID.format(0)
    assert not left_by_a_kill.exists()


def test_a_baseline_that_does_not_ship_is_played_and_says_so():
    with pytest.warns(UserWarning, match="ships 0 of these 1 episodes of nlb") as caught:
        dataset = make_dataset("waking", "nlb", 1)
    assert Path(caught[0].filename).name == "test_dataset.py"
    assert dataset[0].actions.all()


def test_too_little_room_is_said_before_anything_is_played(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e9))
    with pytest.raises(OSError, match=r"1000 episodes need over 2,951 MB.*1,000 MB free"):
        make_dataset("city", "planner", 1000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("mobile", "margin"), "benchmark must be one of waking, city"),
        (("waking", "../margin"), "a baseline must be one of"),
        (("waking", "no-delay"), "wake_delay_steps=0"),
        (("waking", "margin", 0), "episodes must be between 1 and"),
        (("waking", "margin", 1.5), "episodes must be a whole number"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(arguments, message, folder):
    with pytest.raises(ValueError, match=message):
        make_dataset(*arguments)
    assert not folder.exists()
