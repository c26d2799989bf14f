import json
import shutil
import signal
from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import ROOT, SMALL, SMALL_FLAGS, kill_when, small_problem
from safetensors import safe_open
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from jpalb_agents import Task, TrainSettings, load_agent, train
from jpalb_agents.agent.saved import find_run
from jpalb_agents.cli.train import main
from jpalb_agents.training.groups import Group
from jpalb_envs import MOBILE_ID
from jpalb_opt import Scenario, Site, allocate

pytestmark = pytest.mark.filterwarnings("ignore:training never improved")

TASK = Task(scenario=Scenario(**SMALL), options={"solver": "dual"})
QUICK = TrainSettings(timesteps=512, groups=8, width=8, stages=2, validation_drops=8, reference_drops=2, validations=2)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs") / "quick"
    train(folder, TASK, QUICK, workers=1)
    return folder


@pytest.fixture
def copied(run, tmp_path):
    return shutil.copytree(run, tmp_path / "copy")


def curves(folder, name="agent"):
    events = EventAccumulator(str(folder / "tensorboard" / name)).Reload()
    return {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}


def latest(folder):
    with safe_open(folder / "latest.safetensors", "numpy") as file:
        return json.loads(file.metadata()["progress"]) | {"updates": float(file.get_tensor("optimiser/0/step"))}


def weights(folder):
    return torch.nn.utils.parameters_to_vector(load_agent(folder, "latest").network.parameters())


def test_ppo_learns_to_save_power(tmp_path):
    task = replace(TASK, scenario=replace(TASK.scenario, num_aps=16))
    settings = TrainSettings(timesteps=24_000, entropy_weight=0.003, validation_drops=60, reference_drops=0)
    agent = train(tmp_path, task, replace(settings, validations=6), workers=1)
    problems = [small_problem(10**6 + seed, num_aps=16) for seed in range(40)]
    power = np.array([allocate(problem, agent.propose(problem), "dual").total_power_w for problem in problems])
    assert np.median(power) < 0.5 * 16 * 1.655


def test_a_run_folder_has_settings_versions_agents_and_curves_but_no_pickle(run):
    record = json.loads((run / "run.json").read_text())
    assert record["settings"]["timesteps"] == 512 and "torch" in record["versions"]
    assert {path.name for path in run.glob("[!.]*")} == {
        "run.json",
        "best.safetensors",
        "latest.safetensors",
        "tensorboard",
    }
    shown = ("power_w", "aps_on", "feasible_share", "rate_shortfall", "sensing_shortfall")
    assert {f"rollout/{name}" for name in shown} <= curves(run).keys()
    lines = {name: curves(run, name)["validation/power_w"] for name in ("agent", "jpalb", "all-on")}
    assert all([point.step for point in line] == [0, 256, 512] for line in lines.values())
    assert lines["jpalb"][0].value < lines["all-on"][0].value


def test_the_result_does_not_depend_on_the_number_of_workers(run, tmp_path):
    train(tmp_path, TASK, QUICK, workers=2)
    assert torch.allclose(weights(tmp_path), weights(run), atol=1e-5)


def test_seeds_and_resumes_share_no_drops():
    seeds = [(seed, start, group) for seed in (0, 1) for start in (1, 2) for group in (0, 1)]
    assert len({Group(TASK, QUICK, seed).observe().tobytes() for seed in seeds}) == len(seeds)


@pytest.mark.parametrize(
    ("task", "changes"),
    [
        (replace(TASK, options={}), {"timesteps": 64}),
        (TASK, {"policy": "mlp"}),
        (TASK, {"mix": True}),
        (TASK, {"group_size": 1, "timesteps": 64}),
        (replace(TASK, env=MOBILE_ID), {"discount": 0.5, "rollout_steps": 4}),
    ],
    ids=["cvxpy", "mlp", "mix", "no groups", "mobile"],
)
def test_each_kind_of_run_gives_an_agent_that_decides(tmp_path, task, changes):
    assert train(tmp_path, task, replace(QUICK, **changes), workers=1).decide(small_problem()).feasible


def test_a_sites_drops_are_stored_and_split(tmp_path):
    site = Site(gain=[small_problem(seed).network.gain for seed in range(10)])
    task = Task(scenario=Scenario(**site.counts(), sensing=False), site=site, options=TASK.options)
    training, validation = task.split()
    assert np.array_equal(np.concatenate([training.site.gain, validation.site.gain]), site.gain)
    assert validation.site.num_drops == 2
    assert np.array_equal(train(tmp_path, task, QUICK, workers=1).task.site.gain, site.gain)


@pytest.mark.parametrize("signal_number", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_run_resumes_with_its_optimiser_schedule_and_curves(tmp_path, signal_number):
    flags = "--timesteps 6400 --groups 8 --width 8 --stages 2 --validation-drops 8 --reference-drops 0 --validations 20"

    def ready():
        return (tmp_path / "latest.safetensors").exists() and (tmp_path / "latest.safetensors").stat().st_size > 30_000

    command = [ROOT / "train.py", "--out", tmp_path, "--workers", 2, *SMALL_FLAGS, *flags.split()]
    status, errors = kill_when(ready, command, signal_number)
    assert status == (130 if signal_number == signal.SIGINT else -9) and "Traceback" not in errors
    assert 0 < latest(tmp_path)["timesteps"] < 6400
    main(["--out", str(tmp_path), "--resume", "--workers", "1"])
    assert [latest(tmp_path)[name] for name in ("timesteps", "starts", "updates")] == [6400, 2, 100]
    rates = curves(tmp_path)["train/learning_rate"]
    steps = np.array([point.step for point in rates])
    assert np.all(np.diff(steps) > 0) and steps[-1] == 6400
    assert [point.value for point in rates] == pytest.approx(1e-3 * (1 - 0.98 * steps / 6400), rel=1e-4)


def test_a_run_is_never_overwritten_unasked_nor_changed_by_a_resume(copied, run):
    with pytest.raises(ValueError, match="--resume, --overwrite"):
        train(copied, TASK, QUICK)
    with pytest.raises(ValueError, match="seed was 0 and is now 1"):
        train(copied, TASK, replace(QUICK, seed=1), resume=True)
    train(copied, settings=replace(QUICK, timesteps=640), resume=True, workers=1)
    assert latest(copied)["timesteps"] == 640
    train(copied, TASK, replace(QUICK, timesteps=64), overwrite=True, init=run, workers=1)
    assert latest(copied.with_name("copy.old-1"))["timesteps"] == 640
    assert torch.allclose(weights(copied), weights(run), atol=5e-3)


def test_no_refusal_or_resume_loses_an_agent(tmp_path):
    shared = shutil.copytree(find_run("mrt"), tmp_path / "shared")
    before = (shared / "best.safetensors").read_bytes()
    with pytest.raises(ValueError, match="use --init"):
        train(shared, resume=True)
    with pytest.raises(ValueError, match="nobody"):
        train(shared, TASK, QUICK, overwrite=True, init="nobody")
    assert (shared / "best.safetensors").read_bytes() == before and len(list(tmp_path.iterdir())) == 1


def test_an_unservable_scenario_says_so_at_the_start(tmp_path):
    hard = replace(TASK, scenario=replace(TASK.scenario, area_m=900))
    with pytest.warns(UserWarning, match="mostly unservable"):
        train(tmp_path / "a", hard, replace(QUICK, timesteps=64, validation_drops=60), workers=1)
    with pytest.raises(ValueError, match="nothing to learn"):
        train(tmp_path / "b", replace(TASK, scenario=replace(TASK.scenario, min_rate=20)), QUICK, workers=1)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("best.safetensors", lambda data: data[:-9], "damaged"),
        ("best.safetensors", lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "checksum"),
        ("best.safetensors", lambda data: data.replace(b'"format":"1"', b'"format":"2"'), "upgrade"),
        ("best.safetensors", lambda data: b"", "damaged"),
        ("run.json", lambda data: data[:100], "damaged"),
        ("run.json", lambda data: b"[]", "damaged"),
        ("run.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "upgrade"),
        ("run.json", lambda data: data.replace(b'"width": 8', b'"width": 9'), "do not fit"),
        ("run.json", lambda data: data.replace(b'"task"', b'"tusk"'), "lacks 'task'"),
        ("run.json", lambda data: data.replace(b'"area_m"', b'"aria_m"'), "aria_m"),
        ("run.json", lambda data: data.replace(b'"solver"', b'"solvr"'), "solvr"),
    ],
)
def test_a_damaged_or_newer_agent_gets_a_clear_error(copied, name, damage, message):
    (copied / name).write_bytes(damage((copied / name).read_bytes()))
    with pytest.raises(ValueError, match=message):
        load_agent(copied)


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
@pytest.mark.parametrize("name", ["run.json", "best.safetensors"])
def test_a_mangled_run_loads_unchanged_or_raises_value_error(copied, name):
    clean, rng, problem = (copied / name).read_bytes(), np.random.default_rng(0), small_problem()
    expected, refused = load_agent(copied).scores(problem), 0
    for _ in range(150):
        data = bytearray(clean)
        data[rng.integers(min(len(data), 3500))] = rng.choice(list(b'0179"{}[],:x-. \0'))
        (copied / name).write_bytes(data)
        try:
            agent = load_agent(copied)
        except ValueError:
            refused += 1
        else:
            assert np.array_equal(agent.scores(problem), expected)
    assert refused > 50
