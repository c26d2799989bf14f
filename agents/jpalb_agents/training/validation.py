"""Scoring the policy on fixed validation drops."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from jpalb_agents.task import Task
from jpalb_agents.training.settings import TrainSettings
from jpalb_envs.observation import encode
from jpalb_envs.static import CellFreeISACEnv
from jpalb_opt.foundation.arrays import Bools, Floats
from jpalb_opt.selection.select import select_aps

# Fewer drops are validated on large networks, where each takes long: at most this many coefficients in all.
_MOST_COEFFICIENTS = 2**22


@dataclass(frozen=True)
class Scores:
    """The reward and the watts of each validation drop; the watts are NaN where it was not served."""

    rewards: Floats
    power_w: Floats


class Validator:
    """Plays validation drops with the dual solver: one a layout, or whole episodes where state carries over."""

    def __init__(self, task: Task, settings: TrainSettings) -> None:
        self._env = task.make(solver="dual")
        scenario = self._env.scenario
        self._size = scenario.num_users, scenario.num_aps
        self._drops = min(
            settings.validation_drops, max(8, _MOST_COEFFICIENTS // math.prod(self._size) // self._size[0])
        )
        self._reference_drops = min(settings.reference_drops, self._drops)
        self._all_on = self._play(lambda env: np.ones(scenario.num_aps, dtype=bool), self._drops)
        self._servable = np.isfinite(self._all_on.power_w)
        served = int(self._servable.sum())
        if served < self._drops / 2:
            message = (
                f"only {served} of {self._drops} validation drops can be served even with every AP on; "
                "lower min_rate, sensing_sinr_db or area_m, or add APs"
            )
            if served == 0:
                raise ValueError(f"there is nothing to learn: {message}")
            warnings.warn(f"this scenario is mostly unservable: {message}", stacklevel=2)

    def references(self) -> dict[str, float]:
        """The mean power of all-on and of JPALB on the reference drops."""
        jpalb = self._play(lambda env: select_aps(env.problem, "jpalb", solver="dual").active, self._reference_drops)
        lines = {"all-on": self._reference_power(self._all_on), "jpalb": self._reference_power(jpalb)}
        return {name: power_w for name, power_w in lines.items() if math.isfinite(power_w)}

    def validate(self, network: torch.nn.Module) -> tuple[Floats, dict[str, float]]:
        """The policy's rewards on the servable drops, and its figures for TensorBoard."""

        def propose(env: CellFreeISACEnv) -> Bools:
            flat = encode(env.problem, env.awake, env.wake_cost_w, *self._size)
            with torch.inference_mode():
                return network(torch.from_numpy(flat[None]), *self._size)[0][0].numpy() > 0

        scores = self._play(propose, self._drops)
        rewards = scores.rewards[self._servable]
        return rewards, {
            "power_w": self._reference_power(scores),
            "reward": float(rewards.mean()),
            "feasible_share": float(np.isfinite(scores.power_w[self._servable]).mean()),
        }

    def _reference_power(self, scores: Scores) -> float:
        """The mean over servable reference drops, an infeasible answer being charged the ceiling."""
        first = slice(self._reference_drops)
        charged = np.nan_to_num(scores.power_w[first], nan=self._env.ceiling_w)[self._servable[first]]
        return float(charged.mean()) if len(charged) else math.nan

    def _play(self, choose: Callable[[CellFreeISACEnv], Bools], drops: int) -> Scores:
        env, rows, episodes, over = self._env, [], itertools.count(), True
        for _ in range(drops):
            if over:
                env.reset(options={"stream": "validation", "drop": next(episodes)})
            if env.carries_over:
                outcome, reward, over = env.play(choose(env))
            else:
                outcome, reward = env.judge(choose(env), env.awake)
            rows.append((reward, outcome.cost_w if outcome.allocation.feasible else math.nan))
        return Scores(*np.reshape(rows, (-1, 2)).T)
