"""A program written against the first release keeps working, and its ids keep their drops."""

import json

import gymnasium
import numpy as np
import pytest
from helpers import ROOT
from release import surface

from jpalb_agents import evaluate

RELEASE = json.loads((ROOT / "tests/data/release1.json").read_text())


def test_every_export_keeps_its_members_and_arguments():
    now = surface.exports()
    for path, old in RELEASE["exports"].items():
        new = now[path]["parameters"]
        assert set(old["members"]) <= set(now[path]["members"]), path
        assert {name: new.get(name) for name in old["parameters"]} == old["parameters"], path
        positional = [name for name, (kind, _) in old["parameters"].items() if kind.startswith("POSITIONAL")]
        assert list(new)[: len(positional)] == positional, path
        added = [new[name] for name in new.keys() - old["parameters"].keys()]
        assert all(default != "required" or kind.startswith("VAR") for kind, default in added), path


def test_every_flag_is_still_taken():
    now = surface.flags()
    for command, flags in RELEASE["flags"].items():
        assert flags.items() <= now[command].items()


@pytest.mark.parametrize("case", surface.PLAYED)
def test_a_seed_gives_the_released_trajectory(case):
    for old, new in zip(RELEASE["trajectories"][case], surface.trajectory(*surface.PLAYED[case]), strict=True):
        for name, value in old.items():
            assert new[name] == (pytest.approx(value, rel=1e-5, abs=1e-4) if type(value) is float else value), name


@pytest.mark.parametrize("case", surface.SAMPLED)
def test_a_seed_gives_the_released_gains_under_sampled_precoders(case):
    assert surface.gains(*surface.SAMPLED[case]) == pytest.approx(RELEASE["gains"][case], rel=1e-12)


def test_the_published_powers_hold():
    rows = evaluate([], ["jpalb", "sparse", "greedy", "local-search"], drops=4, workers=1).rows
    assert [row["total_power_w"] for row in rows] == pytest.approx(RELEASE["powers"], rel=1e-5)


@pytest.mark.parametrize("name", ["CellFreeISAC-v0", "CellFreeISAC-Mobile-v0"])
def test_the_environments_keep_their_attributes(name):
    env = gymnasium.make(f"jpalb_envs:{name}", **surface.SMALL).unwrapped
    env.reset(seed=0)
    assert env.problem.scenario.num_aps == env.scenario.num_aps == 8 and np.array_equal(env.awake, np.ones(8))
    assert env.wake_cost_w == (2 if "Mobile" in name else 0) and env.settings.episode_steps == 10
    assert env.ceiling_w == pytest.approx(8 * (1.655 + 2.5 + env.wake_cost_w))
