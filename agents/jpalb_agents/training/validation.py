"""Scoring the policy on fixed validation drops."""

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from jpalb_agents.agent.networks.network import read_logits
from jpalb_agents.agent.run.settings import TrainSettings
from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.playing.player import play
from jpalb_agents.training.ppo import Variant
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.foundation.arrays import Bools, Floats, Singles
from jpalb_opt.selection.select import select_aps

# Fewer drops are validated on large networks, where each takes long: at most this many links in all.
_MOST_LINKS = 2**20


@dataclass(frozen=True)
class Scores:
    """The reward and the watts of each validation drop; the watts are NaN where it was not served."""

    rewards: Floats
    power_w: Floats


class Validator:
    """Plays validation drops with the dual solver: one a layout, or whole episodes where state carries over."""

    def __init__(self, task: Task, settings: TrainSettings, variant: Variant) -> None:
        track = {"track": "open"} if variant.luck_w else {}
        self._env, self._luck_w, scenario = task.wrapped(solver="dual", **track), variant.luck_w, task.scenario
        self._size = scenario.num_users, scenario.num_aps
        self._drops = min(settings.validation_drops, max(8, _MOST_LINKS // math.prod(self._size)))
        self._reference_drops = min(settings.reference_drops, self._drops)
        self._all_on = self._play(lambda *_: np.ones(scenario.num_aps, dtype=bool), self._drops)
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
        jpalb = self._play(lambda env, _: select_aps(env.problem, "jpalb", solver="dual").active, self._reference_drops)
        lines = {"all-on": self._reference_power(self._all_on), "jpalb": self._reference_power(jpalb)}
        return {name: power_w for name, power_w in lines.items() if math.isfinite(power_w)}

    def validate(self, network: torch.nn.Module) -> tuple[Floats, dict[str, float]]:
        """The policy's rewards on the servable drops, and its figures for TensorBoard."""
        rng, luck_w = np.random.default_rng(0), []

        def propose(env: CellFreeISACEnv, seen: Singles) -> Bools:
            luck_w.append(self._luck_w(env, rng) if self._luck_w and env.outcome else 0.0)
            return read_logits(network, [seen], *self._size)[0] > 0

        scores = self._play(propose, self._drops)
        # Luck cancels only over all steps; those that nothing can serve cost every policy about the same.
        rewards = scores.rewards + luck_w if self._luck_w else scores.rewards[self._servable]
        return rewards, {
            "power_w": self._reference_power(scores),
            "reward": float(rewards.mean()),
            "feasible_share": float(np.isfinite(scores.power_w[self._servable]).mean()),
        }

    def _reference_power(self, scores: Scores) -> float:
        """The mean over servable reference drops, an infeasible answer being charged the ceiling."""
        first = slice(self._reference_drops)
        charged = np.nan_to_num(scores.power_w[first], nan=self._env.get_wrapper_attr("ceiling_w"))[
            self._servable[first]
        ]
        return float(charged.mean()) if len(charged) else math.nan

    def _play(self, choose: Callable[[CellFreeISACEnv, Singles], Bools], drops: int) -> Scores:
        episodes = (
            play(self._env, lambda turn: (choose(turn.env, turn.observation), {}), "validation", n)
            for n in itertools.count()
        )
        steps = itertools.islice(itertools.chain.from_iterable(episodes), drops)
        rewards, watts = np.reshape([(step.reward, step.outcome.cost_w) for step in steps], (-1, 2)).T
        return Scores(rewards, np.where(np.isfinite(watts), watts, np.nan))
