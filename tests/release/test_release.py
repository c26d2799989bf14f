"""A program written against any release keeps working, and its ids keep their drops."""

import json
import tomllib

import gymnasium
import numpy as np
import pytest
from helpers import ROOT
from packaging.version import Version
from release import surface

from jpalb_agents import evaluate

RELEASES = {number: json.loads((ROOT / f"tests/data/release{number}.json").read_text()) for number in (1, 2)}
every_release = pytest.mark.parametrize("release", RELEASES.values(), ids=RELEASES)
KEPT_AS = {"waking": "waking-v1"}  # shipped agents whose name has passed to better weights


def every_case(part):
    cases = [pytest.param(*case, id=f"{n}, {case[0]}") for n, each in RELEASES.items() for case in each[part].items()]
    return pytest.mark.parametrize(("case", "released"), cases)


@every_release
def test_every_export_keeps_its_members_and_arguments(release):
    now = surface.exports()
    for path, old in release["exports"].items():
        new = now[path]["parameters"]
        assert set(old["members"]) <= set(now[path]["members"]), path
        assert {name: new.get(name) for name in old["parameters"]} == old["parameters"], path
        positional = [name for name, (kind, _) in old["parameters"].items() if kind.startswith("POSITIONAL")]
        assert list(new)[: len(positional)] == positional, path
        added = [new[name] for name in new.keys() - old["parameters"].keys()]
        assert all(default != "required" or kind.startswith("VAR") for kind, default in added), path


@every_release
def test_every_flag_is_still_taken(release):
    now = surface.flags()
    for command, flags in release["flags"].items():
        assert flags.items() <= now[command].items()


@every_case("trajectories")
def test_a_seed_gives_the_released_trajectory(case, released):
    for old, new in zip(released, surface.trajectory(*surface.PLAYED[case]), strict=True):
        for name, value in old.items():
            assert new[name] == (pytest.approx(value, rel=1e-5, abs=1e-4) if type(value) is float else value), name


@every_case("gains")
def test_a_seed_gives_the_released_gains_under_sampled_precoders(case, released):
    assert surface.gains(*surface.SAMPLED[case]) == pytest.approx(released, rel=1e-12)


def test_the_published_powers_hold():
    rows = evaluate([], ["jpalb", "sparse", "greedy", "local-search"], drops=4, workers=1).rows
    assert [row["total_power_w"] for row in rows] == pytest.approx(RELEASES[1]["powers"], rel=1e-5)


@pytest.mark.parametrize("name", ["CellFreeISAC-v0", "CellFreeISAC-Mobile-v0"])
def test_the_environments_keep_their_attributes(name):
    env = gymnasium.make(f"jpalb_envs:{name}", **surface.SMALL).unwrapped
    env.reset(seed=0)
    assert env.problem.scenario.num_aps == env.scenario.num_aps == 8 and np.array_equal(env.awake, np.ones(8))
    assert env.wake_cost_w == (2 if "Mobile" in name else 0) and env.settings.episode_steps == 10
    assert env.ceiling_w == pytest.approx(8 * (1.655 + 2.5 + env.wake_cost_w))


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
@pytest.mark.parametrize(("name", "released"), RELEASES[2]["agents"].items(), ids=RELEASES[2]["agents"])
def test_a_shipped_agent_keeps_its_scores_and_decisions(name, released):
    for old, new in zip(released, surface.agent_scores(KEPT_AS.get(name, name)), strict=True):
        assert new["scores"] == pytest.approx(old["scores"], abs=0.02)
        assert new["power_w"] == pytest.approx(old["power_w"], rel=1e-4)


@pytest.mark.parametrize(("name", "released"), RELEASES[2]["ids"].items(), ids=RELEASES[2]["ids"])
def test_an_id_keeps_its_class_and_attributes(name, released):
    env = gymnasium.make(f"jpalb_envs:{name}", **surface.SMALL).unwrapped
    env.reset(seed=0)
    assert type(env) is gymnasium.envs.registration.load_env_creator(released["entry_point"])
    assert [attribute for attribute in released["attributes"] if not hasattr(env, attribute)] == []


def test_this_version_is_later_than_any_that_stored_runs_record():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    stored = [json.loads(path.read_text())["versions"]["jpalb"] for path in ROOT.glob("tests/data/format*/*/run.json")]
    assert len(stored) > 1 and all(Version(version) > Version(each) for each in stored)
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text()
