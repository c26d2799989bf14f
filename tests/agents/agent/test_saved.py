import json

import numpy as np
import pytest
from agents_helpers import curves
from helpers import small_problem

from jpalb_agents import load_agent

pytestmark = pytest.mark.filterwarnings("ignore:training never improved")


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


def test_a_run_keeps_the_search_that_it_was_stored_with(copied):
    assert load_agent(copied).search == 2
    record = json.loads((copied / "run.json").read_text())
    del record["search"]
    (copied / "run.json").write_text(json.dumps(record))
    assert load_agent(copied).search == 1


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("best.safetensors", lambda data: data[:-9], "damaged"),
        ("best.safetensors", lambda data: data[:-9] + bytes([data[-9] ^ 1]) + data[-8:], "checksum"),
        ("best.safetensors", lambda data: data.replace(b'"format":"1"', b'"format":"2"'), "upgrade"),
        ("best.safetensors", lambda data: b"", "damaged"),
        ("run.json", lambda data: data[:100], "damaged"),
        ("run.json", lambda data: b"[]", "damaged"),
        ("run.json", lambda data: data.replace(b'"format": 4', b'"format": 5'), "upgrade"),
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
