"""Our trainer on both tracks of the waking benchmark.

`python -m benchmarks.own_ppo NAME SEED` trains one seed, and `benchmarks.scores` trains the rest and scores them.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import ConvertCallback

from benchmarks.stock_ppo import CURVE_POINTS, STEPS, validation_w
from jpalb_agents import Task, TrainSettings, load_agent, train
from jpalb_envs import WAKING_ID

_BOTH = {"epochs": 1, "reference_drops": 0, "validations": 1}
# The plain recipe began as stock PPO's, and had two runs of 250,000 steps, with groups of 4 and 8. The open one
# had nine short runs. All were judged on 512 validation episodes.
RECIPES: dict[str, dict[str, Any]] = {
    "ours-plain": {"timesteps": STEPS, "futures": 0, "stages": 3, "width": 24, "validation_drops": 96}
    | {"groups": 64, "group_size": 8, "rollout_steps": 4, "batch_drops": 64, "discount": 0.6, "gae_lambda": 0.7}
    | {"learning_rate": 2e-3, "entropy_weight": 0.01},
    "ours-open": {"timesteps": 2_400_000, "futures": 32, "validation_drops": 1920}
    | {"groups": 32, "group_size": 16, "rollout_steps": 3, "batch_drops": 48, "discount": 0.8, "gae_lambda": 0.5}
    | {"learning_rate": 7e-4, "entropy_weight": 0.015, "barrier": 0.5},
}


def trained(name: str, seed: int) -> tuple[Any, dict[str, Any]]:
    """The last weights of one seed as a policy alone, with its curve and its core-hours."""
    folder = Path("runs", f"{name}-{seed}")
    record = folder.with_suffix(".json")
    plain = name == "ours-plain"
    if not record.exists():
        options = {} if plain else {"outage_price_w": 185.0}
        task = Task(env=WAKING_ID, options={"solver": "dual"} | options)
        settings = TrainSettings.for_task(task, seed=seed, **_BOTH, **RECIPES[name])
        curve = []
        started = time.process_time()

        def note(found: dict[str, Any], _: Any) -> bool:
            model = found["self"]
            if plain and model.num_timesteps % (STEPS // CURVE_POINTS) == 0:
                curve.append(
                    [model.num_timesteps, *validation_w(lambda seen: model.predict(seen, deterministic=True)[0])]
                )
                print(name, seed, *curve[-1], flush=True)
            return True

        init = None if plain else "waking-v1"
        train(folder, task, settings, init=init, workers=1, overwrite=True, callback=ConvertCallback(note))
        record.write_text(json.dumps({"curve": curve, "core_hours": (time.process_time() - started) / 3600}))
    return load_agent(folder, "latest").act, json.loads(record.read_text())


if __name__ == "__main__":
    trained(sys.argv[1], int(sys.argv[2]))
