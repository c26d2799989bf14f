"""Our own learned entries to a benchmark, which ship as stored actions.

An entry is a folder with a description, and a file of actions for each training seed. That file also holds what the
actions earned in each episode, which is all that a paired gap needs, so a standing plays none of them again.
"""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.playing.sheet import Sheet
from jpalb_agents.evaluation.policies.stored import SUFFIX, Actions
from jpalb_agents.evaluation.settings import BENCHMARKS
from jpalb_agents.support import output
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import check_choice

_KIND = "jpalb entry"
_FORMAT = 1
_DESCRIPTION = "entry.json"


@dataclass(frozen=True)
class Description:
    """What a reader must know of an entry. `help` says what it had beyond fresh weights, `reset` and `step`."""

    label: str
    track: str
    hand_made_features: bool
    training_steps: int
    help: str = ""


class Seed(NamedTuple):
    """One training seed. Each array has an entry for each episode."""

    charged_w: Floats
    """The mean over the servable steps."""
    outage: Floats
    """The share of all steps."""
    seconds: Floats
    run: dict[str, Any]
    """The `identity` of its weights and the `core_hours` of its training, and perhaps its `curve`."""


class OurEntry(NamedTuple):
    """An entry with the seeds that are shipped."""

    name: str
    description: Description
    seeds: list[Seed]


def our_entries(benchmark: Benchmark) -> list[OurEntry]:
    """Every entry that is shipped for these episodes."""
    found = []
    for name in _names(benchmark):
        record = output.read_json(_folder(benchmark, name) / _DESCRIPTION, _KIND, _FORMAT)
        seeds = [_read_seed(path) for path in _seed_paths(benchmark, name)]
        found.append(OurEntry(name, Description(**record["description"]), seeds))
    return found


def files_of(given: Any) -> list[Path]:
    """The files of actions that a name such as "waking/cloned" stands for. For anything else, there are none."""
    if not isinstance(given, str) or given.endswith(SUFFIX) or os.path.exists(given):
        return []
    benchmark_name, _, name = given.partition("/")
    if benchmark_name not in BENCHMARKS or not name:
        return []
    benchmark = Benchmark(benchmark_name)
    check_choice(f"an entry of the {benchmark_name} benchmark", name, _names(benchmark))
    return _seed_paths(benchmark, name)


def seed_path(benchmark: Benchmark, name: str, seed: int) -> Path:
    """The file of actions of one training seed."""
    return _folder(benchmark, name) / f"{seed}{SUFFIX}"


def describe(benchmark: Benchmark, name: str, description: Description) -> None:
    """Begin an entry, or change its description."""
    folder = _folder(benchmark, name)
    folder.mkdir(parents=True, exist_ok=True)
    output.write_json(folder / _DESCRIPTION, {"kind": _KIND, "format": _FORMAT, "description": asdict(description)})


def ship(path: Path, actions: Actions, sheet: Sheet, run: dict[str, Any]) -> None:
    """Write a seed's file, from its actions, the completed sheet of what they earned, and the record of its run."""
    servable_steps = np.bincount(sheet["drop"], sheet["servable"])
    sums_w = np.bincount(sheet["drop"], np.where(sheet["servable"], sheet["charged_power_w"], 0))
    outages = np.bincount(sheet["drop"], ~sheet["feasible"])
    actions.save(
        path, charged_w=sums_w / np.maximum(servable_steps, 1), outage=outages / actions.steps, run=json.dumps(run)
    )


def _folder(benchmark: Benchmark, name: str) -> Path:
    return benchmark.folder / "entries" / name


def _names(benchmark: Benchmark) -> list[str]:
    return sorted({path.parent.name for path in benchmark.folder.glob(f"entries/*/*{SUFFIX}")})


def _seed_paths(benchmark: Benchmark, name: str) -> list[Path]:
    return sorted(_folder(benchmark, name).glob(f"*{SUFFIX}"))


def _read_seed(path: Path) -> Seed:
    with np.load(path) as arrays:
        return Seed(arrays["charged_w"], arrays["outage"], arrays["seconds"], json.loads(str(arrays["run"])))
