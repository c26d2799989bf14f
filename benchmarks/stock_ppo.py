"""Stock PPO of Stable-Baselines3 on the plain track of a benchmark: fresh weights, `reset` and `step`.

`python -m benchmarks.stock_ppo NAME SEED` trains one seed, and `benchmarks.scores` trains the rest and scores them.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorWrapper
from stable_baselines3 import PPO
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecNormalize

from jpalb_agents import BatchVecEnv, GraphPolicy
from jpalb_envs import CITY_ID, WAKING_ID, make_batch, observation

STEPS = 2_998_272  # the most whole rollouts within the track's budget
CURVE_POINTS, _CURVE_EPISODES, _EPISODE_STEPS = 12, 64, 96


@dataclass(frozen=True)
class Recipe:
    """`stages` is that of GraphPolicy, or 0 for an MLP of two layers."""

    stages: int
    width: int
    learning_rate: float
    gamma: float = 0.6
    gae_lambda: float = 0.7
    ent_coef: float = 0.0
    envs: int = 128
    n_steps: int = 8
    batch_size: int = 512
    n_epochs: int = 1
    env: str = WAKING_ID
    pooled: bool = False


class Pooled(BaseFeaturesExtractor):
    """The city's observation summed over the users, whose order means nothing, and without what never changes.

    For where they are, one step on and two: the users for whom each AP is the best, and those for whom it is of use.
    """

    def __init__(self, space: Any) -> None:
        super().__init__(space, 7 * 32 + 4)
        self.kinds = torch.block_diag(*(torch.ones(1, count) / count for count in (1, 6, 4)))

    def forward(self, flat: torch.Tensor) -> torch.Tensor:
        parts, ahead = observation.split(flat, 8, 32), observation.split_ahead(flat, 8, 32)
        present = parts.users[:, :1]
        heard = torch.cat([parts.links[:, :1], ahead.probes], 1).flatten(1, 2).mul_(10).exp_()
        weights = (self.kinds[..., None] * present[:, None]).flatten(2)
        useful = heard / (heard + 0.27)
        pooled = [3 * weights / (least + each.sum(2))[:, None] @ each for least, each in ((0, heard), (0.5, useful))]
        clock = observation.split_outlook(flat, 8, 32).clock
        return torch.cat(
            [torch.cat(pooled, 1).flatten(1), 2 * parts.aps[:, 2] - 1, clock, ahead.arrivals, present.mean(2)], 1
        )


class Sharing(VectorWrapper):
    """Four environments have one seed. They meet the same users, which makes a step in the city much cheaper."""

    def reset(self, *, seed: Any = None, options: Any = None) -> Any:
        return self.env.reset(seed=[each and each - each % 4 for each in seed], options=options)


# Each was chosen by short runs of one seed, on the validation episodes of the curve. The graph network had five of
# 250,000 steps, for 2 to 6 stages, discounts of 0.5 to 0.7, and entropy weights of 0 and 0.003. Four stages did best;
# it has three, as in our own plain row, to save a fifth of the time. The MLP had seven of 500,000, for widths of 64 to
# 256, learning rates of 3e-4 to 3e-3, the same entropy weights, and observations as they are or normalised. In the
# city it had seven of 200,000 to 400,000: one on the whole observation (62.9 W), and the rest on pooled inputs (32.4 to
# 36.5 W), for discounts of 0.6 and 0.8, learning rates of 5e-4 to 2e-3 and entropy weights of 0 to 0.03. With 0.003,
# longer runs froze on one set of APs.
RECIPES = {"ppo-graph": Recipe(3, 24, 2e-3, ent_coef=0.003), "ppo-mlp": Recipe(0, 64, 1e-3, ent_coef=0.003)}
RECIPES["city-mlp"] = Recipe(0, 128, 1e-3, ent_coef=0.03, env=CITY_ID, pooled=True)


def build(recipe: Recipe, seed: int) -> PPO:
    """Rewards, and for an MLP observations, are scaled by running statistics. The learning rate falls to 2%."""
    batch = make_batch(recipe.env, recipe.envs, start_within_steps=_EPISODE_STEPS)  # each at its own time of day
    batch = Sharing(batch) if recipe.pooled else batch
    envs = VecNormalize(BatchVecEnv(batch), norm_obs=not (recipe.stages or recipe.pooled), gamma=recipe.gamma)
    shape = {"width": recipe.width, "stages": recipe.stages} if recipe.stages else {"net_arch": [recipe.width] * 2}
    shape |= {"features_extractor_class": Pooled} if recipe.pooled else {}
    passed = ("gamma", "gae_lambda", "ent_coef", "n_steps", "batch_size", "n_epochs")
    return PPO(
        GraphPolicy if recipe.stages else "MlpPolicy",
        envs,
        learning_rate=LinearSchedule(recipe.learning_rate, recipe.learning_rate / 50, 1.0),
        policy_kwargs=shape,
        seed=seed * 10_000,  # environment i gets this seed + i, so neighbouring seeds would share their episodes
        device="cpu",
        **{name: getattr(recipe, name) for name in passed},
    )


def validation_w(act: Callable[[Any], Any], env: str = WAKING_ID) -> tuple[float, float]:
    """The charged watts and the outage of a policy, over all steps of the first validation episodes."""
    envs, charged_w, outage = make_batch(env, _CURVE_EPISODES, stream="validation"), [], []
    seen, ceiling_w = envs.reset(options={"drop": range(_CURVE_EPISODES)})[0], envs.get_attr("ceiling_w")[0]
    for _ in range(_EPISODE_STEPS):
        seen, rewards, *_, info = envs.step(act(seen))
        charged_w.append(np.minimum(-rewards, ceiling_w))
        outage.append(info.get("final_info", info)["cost"])
    return float(np.mean(charged_w)), float(np.mean(outage))


def trained(name: str, seed: int) -> tuple[PPO, dict[str, Any]]:
    """The last weights of one seed, with its curve and its core-hours. A finished run is read from runs/."""
    stem = Path("runs", f"{name}-{seed}")
    if not (record := stem.with_suffix(".json")).exists():
        torch.set_num_threads(1)
        model, curve, started = build(RECIPES[name], seed), [], time.process_time()

        def act(seen: Any) -> Any:
            return model.predict(model.get_vec_normalize_env().normalize_obs(seen), deterministic=True)[0]

        def note(*_: Any) -> bool:
            if model.num_timesteps % (STEPS // CURVE_POINTS) == 0:
                curve.append([model.num_timesteps, *validation_w(act, RECIPES[name].env)])
                print(name, seed, *curve[-1], flush=True)
            return True

        model.learn(STEPS, callback=note).save(stem)
        model.get_env().save(stem.with_suffix(".pkl"))
        record.write_text(json.dumps({"curve": curve, "core_hours": (time.process_time() - started) / 3600}))
    envs = VecNormalize.load(stem.with_suffix(".pkl"), BatchVecEnv(make_batch(RECIPES[name].env, 1)))
    return PPO.load(stem, envs), json.loads(record.read_text())


if __name__ == "__main__":
    trained(sys.argv[1], int(sys.argv[2]))
