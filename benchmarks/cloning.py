"""Behaviour cloning of the planner: `GenericNetwork` learns to predict its actions in a data set from `make_dataset`.

`python -m benchmarks.cloning NAME SEED` trains one seed, and `benchmarks.scores` trains the rest and scores them.
"""

import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
from safetensors.torch import load_file, save_file

from benchmarks.stock_ppo import validation_w
from jpalb_agents import Entry, GenericNetwork, make_dataset
from jpalb_envs import CITY_ID, WAKING_ID

_IDS = {"waking": WAKING_ID, "city": CITY_ID}


@dataclass(frozen=True)
class Recipe:
    """A lean is a constant that is added to every logit. The one that costs least on validation episodes is kept."""

    benchmark: str = "waking"
    baseline: str = "planner"
    episodes: int = 200
    updates: int = 2500
    batch_size: int = 64
    learning_rate: float = 3e-3
    leans: tuple[float, ...] = (0.0, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0)


RECIPES = {"cloned": Recipe()}


class Cloned:
    """A batched policy that powers each AP whose logit, with the lean added, is positive."""

    def __init__(self, network: GenericNetwork, lean: float) -> None:
        self.network = network
        self.lean = lean

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            logits, _ = self.network(torch.tensor(observations))
        return logits.numpy() + self.lean > 0


def examples(recipe: Recipe) -> tuple[torch.Tensor, torch.Tensor]:
    """Every observation of the data set in which an action was taken, and that action."""
    episodes = list(make_dataset(recipe.benchmark, recipe.baseline, recipe.episodes))
    observations = np.concatenate([episode.observations[:-1] for episode in episodes])
    actions = np.concatenate([episode.actions for episode in episodes])
    return torch.from_numpy(observations), torch.from_numpy(actions).float()


def fit(network: GenericNetwork, observations: torch.Tensor, actions: torch.Tensor, recipe: Recipe) -> None:
    """Lower the binary cross-entropy of each AP's action, with a learning rate that falls to 2%."""
    optimiser = torch.optim.Adam(network.parameters(), recipe.learning_rate)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.02, recipe.updates)
    for _ in range(recipe.updates):
        rows = torch.randint(len(actions), (recipe.batch_size,))
        logits, _ = network(observations[rows])
        loss = torch.nn.functional.binary_cross_entropy_with_logits(logits, actions[rows])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()


def train(network: GenericNetwork, recipe: Recipe) -> dict[str, Any]:
    """Fit the network and choose its lean. The core-hours leave out the making of the data."""
    observations, actions = examples(recipe)
    started = time.process_time()
    fit(network, observations, actions, recipe)

    scores = {lean: validation_w(Cloned(network, lean), _IDS[recipe.benchmark]) for lean in recipe.leans}
    best = min(scores, key=scores.__getitem__)
    return {
        "lean": best,
        "leans": [[lean, *score] for lean, score in scores.items()],
        "curve": [],  # a curve counts steps in the environment, and it takes none
        "core_hours": (time.process_time() - started) / 3600,
    }


def trained(name: str, seed: int) -> tuple[Entry, dict[str, Any]]:
    """The policy of one seed, with the record of its run. A finished run is read from runs/."""
    recipe = RECIPES[name]
    weights = Path("runs", f"{name}-{seed}.safetensors")
    record = weights.with_suffix(".json")

    torch.set_num_threads(1)
    torch.manual_seed(seed)
    network = GenericNetwork(gymnasium.make(_IDS[recipe.benchmark]).observation_space.layout)
    if not record.exists():
        run = train(network, recipe)
        weights.parent.mkdir(exist_ok=True)
        save_file(network.state_dict(), weights)
        record.write_text(json.dumps(run))

    run = json.loads(record.read_text())
    network.load_state_dict(load_file(weights))
    # It is on the open track, since the planner that it learnt from uses hidden state.
    return Entry(Cloned(network, run["lean"]), batched=True, track="open", hand_made_features=False), run


if __name__ == "__main__":
    print(trained(sys.argv[1], int(sys.argv[2]))[1])
