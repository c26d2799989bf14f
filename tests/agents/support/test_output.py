import errno
import os
from dataclasses import replace
from pathlib import Path

import pytest
from agents_helpers import EASY, QUICK, latest, read_csv
from agents_helpers import HARD as TASK

from jpalb_agents import evaluate, train
from jpalb_agents.support.output import Marker, claim, write_atomic


def test_results_are_never_overwritten_unasked_nor_mixed(tmp_path):
    out, options = tmp_path / "out", {"task": TASK, "drops": 2, "workers": 1, "report": False}
    evaluate([], [], out=out, **options)
    with pytest.raises(ValueError, match="already holds results"):
        evaluate([], [], out=out, **options)
    with pytest.raises(ValueError, match="greedy was None"):
        evaluate([], ["greedy"], out=out, resume=True, **options)
    with pytest.raises(ValueError, match="holds other files"):
        evaluate([], [], out=tmp_path, overwrite=True, **options)
    with (
        claim(out, Marker("evaluation.json", "jpalb evaluation"), resume=True, overwrite=False),
        pytest.raises(ValueError, match="another process"),
    ):
        evaluate([], [], out=out, resume=True, **options)
    evaluate([], ["greedy"], out=out, overwrite=True, **options)
    assert [len(read_csv(tmp_path / name / "drops.csv")) for name in ("out.old-1", "out")] == [2, 4]


def test_a_full_disk_keeps_the_old_file_and_names_it(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomic(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*/a'"):
        write_atomic(tmp_path / "a", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.filterwarnings("ignore:training never improved")
@pytest.mark.parametrize("way", ["inside", "link"])
def test_overwriting_through_any_name_of_a_folder_starts_afresh_and_keeps_the_old(way, tmp_path, monkeypatch):
    def named(folder):
        if way == "inside":
            monkeypatch.chdir(folder)
            return Path()
        (link := folder.with_name(f"to-{folder.name}")).symlink_to(folder)
        return link

    options = {"drops": 2, "workers": 1, "report": False}
    dear = replace(EASY, scenario=replace(EASY.scenario, fronthaul_power_w=5.825))
    evaluate([], [], EASY, out=tmp_path / "results", **options)
    evaluate([], [], dear, out=(out := named(tmp_path / "results")), overwrite=True, **options)
    old, new = (float(read_csv(each / "drops.csv")[0]["total_power_w"]) for each in (tmp_path / "results.old-1", out))
    assert new - old == pytest.approx(8 * 5)

    train(tmp_path / "run", EASY, replace(QUICK, timesteps=128), workers=1)
    train(out := named(tmp_path / "run"), EASY, replace(QUICK, timesteps=64), workers=1, overwrite=True)
    assert [latest(each)["timesteps"] for each in (tmp_path / "run.old-1", out)] == [128, 64]


@pytest.mark.parametrize("flags", [{}, {"resume": True}, {"overwrite": True}])
@pytest.mark.parametrize("name", ["evaluation.json", "run.json", "site.safetensors"])
def test_another_programs_file_is_never_touched(name, flags, tmp_path):
    (tmp_path / name).write_text('{"accuracy": 1}')
    with pytest.raises(ValueError, match=r"new or empty folder|not a jpalb"):
        evaluate([], [], EASY, drops=1, out=tmp_path, **flags)
    with pytest.raises(ValueError, match=r"new or empty folder|not a jpalb"):
        train(tmp_path, EASY, QUICK, **flags)
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"accuracy": 1}']


def test_a_file_that_another_program_holds_is_waited_for_and_then_named(tmp_path, monkeypatch):
    refusals, real = [1], Path.replace

    def held(path, target):
        if refusals and refusals.pop():
            raise PermissionError(errno.EACCES, "Access is denied")
        return real(path, target)

    monkeypatch.setattr(Path, "replace", held)
    write_atomic(tmp_path / "drops.csv", "first")
    refusals += [1] * 9
    with pytest.raises(OSError, match=r"close any program.*drops\.csv"):
        write_atomic(tmp_path / "drops.csv", "second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_a_folder_with_only_a_file_managers_droppings_is_empty(tmp_path):
    out, names = tmp_path / "out", [".DS_Store", "._.DS_Store", "Thumbs.db", "desktop.ini"]
    out.mkdir()
    for name in names:
        (out / name).touch()
    evaluate([], [], EASY, drops=1, workers=1, report=False, out=out)
    assert len(read_csv(out / "drops.csv")) == 1 and all((out / name).exists() for name in names)
    assert list(tmp_path.iterdir()) == [out]
