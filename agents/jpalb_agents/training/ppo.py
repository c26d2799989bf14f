"""The whole method: Stable-Baselines3's PPO with a group baseline.

The environments come in groups whose members meet the same users. The departures from textbook PPO are:

1. An advantage is measured from its group's mean, which cancels the luck of the drop (`GroupBuffer`). With a
   discount of 0 that makes it a contextual bandit with a shared baseline, and no critic is trained.
2. The critic learns only how the members' states differ (`GroupPolicy.evaluate_actions`).
3. PPO maximises a rising function of the reward, not the reward itself (`utility`).
4. The entropy bonus can include a log barrier (`_log_barrier`).
5. The learning rate and the entropy's weight fall over the run (`build_ppo`, `Objective`).

An optional part, such as futures.py, makes further changes through a `Variant`.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from torch import Tensor, nn

from jpalb_agents.agent.networks.graph import ABSENT_LOGIT
from jpalb_agents.agent.networks.policy import OnOffPolicy, distribution
from jpalb_agents.agent.run.settings import TrainSettings
from jpalb_agents.training.groups import Groups
from jpalb_opt.foundation.arrays import Floats, distinct_rows

_LAST_LEARNING_RATE, _LAST_ENTROPY_WEIGHT = 0.02, 0.1
# Adam's first steps are all of full size, which can wreck trained weights. So the rate rises over this share of a run.
_WARM_UP = 0.04


@dataclass(frozen=True)
class Variant:
    """What an optional part of the method can change."""

    wrap: Callable[[Groups], VecEnv] = lambda groups: groups
    arguments: Mapping[str, Any] = field(default_factory=dict)  # of PPO
    bootstraps: bool = True
    # From fresh weights, the cost's exponent starts this much lower and rises over two thirds of the run. Failures
    # are then cheap at first, and their noise does not drown the small differences between feasible sets.
    exponent_rise: float = 2.0
    luck_w: Callable[[Any, np.random.Generator], float] | None = None  # what validation adds to a step's reward


class _Run(NamedTuple):
    """What the classes below share. A run draws from a generator of its own, so that runs may share a process."""

    network: nn.Module
    groups: Groups
    settings: TrainSettings
    bootstraps: bool
    rng: np.random.Generator


def utility(rewards: Floats, typical_w: float | None, exponent: float) -> Floats:
    """What PPO maximises: minus a power of the cost, or its logarithm. A user's own reward has no `typical_w`."""
    if typical_w is None:
        return rewards
    if exponent == 1:
        return 1 + rewards / typical_w
    cost = np.maximum(-rewards / typical_w, 1e-12)
    return (1 - cost**exponent) / exponent if abs(exponent) > 1e-6 else -np.log(cost)


class Objective(VecEnvWrapper):
    """Turns rewards into utilities, and adds the value of what follows a truncation, in one pass of the network."""

    model: PPO

    def __init__(self, envs: VecEnv, run: _Run, rise: float) -> None:
        super().__init__(envs)
        self._run, self._rise = run, rise

    def reset(self) -> Any:
        """The first observations."""
        return self.venv.reset()

    def step_wait(self) -> Any:
        """One step of every environment."""
        seen, rewards, done, infos = self.venv.step_wait()
        settings, progress = self._run.settings, self._run.groups.progress
        self.model.ent_coef = settings.entropy_weight * (1 - progress * (1 - _LAST_ENTROPY_WEIGHT))
        exponent = settings.cost_exponent - self._rise * max(1 - 1.5 * progress, 0)
        paid = utility(rewards, self._run.groups.typical_w, exponent).astype(np.float32)
        cut = [n for n, info in enumerate(infos) if info.get("TimeLimit.truncated")]
        if cut and self._run.bootstraps:
            last = torch.from_numpy(np.array([infos[n]["terminal_observation"] for n in cut]))
            with torch.no_grad():
                paid[cut] += settings.discount * self.model.policy.predict_values(last).numpy()[:, 0]
        return seen, paid, done, [{} for _ in infos]


def _centred(values: Any, group_size: int) -> Any:
    grouped = values.reshape(-1, group_size)
    return (grouped - grouped.mean(1)[:, None]).reshape(values.shape) if group_size > 1 else values


def _log_barrier(logits: Tensor) -> Tensor:
    """The mean of ln p + ln(1 - p) over the APs. Unlike the entropy, it still pulls on a logit that is far from 0."""
    real = logits != ABSENT_LOGIT
    both = nn.functional.logsigmoid(logits) + nn.functional.logsigmoid(-logits)
    return (both * real).sum(1) / real.sum(1).clamp(min=1)


class GroupPolicy(OnOffPolicy):
    """Trains the run's network in place."""

    def __init__(self, *args: Any, run: _Run, **kwargs: Any) -> None:
        self._run = run
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.network = self._run.network
        self.optimizer = torch.optim.Adam(self.network.parameters(), lr_schedule(1), eps=1e-5, fused=True)

    def heads(self, obs: Any) -> tuple[Tensor, Tensor]:
        """Members that see the same share one pass of the network."""
        first, source = distinct_rows(obs.numpy())
        logits, values = self.network(obs[first], *self._run.groups.room)
        return logits[source], values[source]

    def sample(self, logits: Tensor) -> Tensor:
        """An action for each row."""
        return (logits > torch.from_numpy(self._run.rng.logistic(size=logits.shape))).float()

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Values less their group's mean, log-probabilities, and entropies with the barrier."""
        logits, values = self.heads(obs)
        chances = distribution(logits)
        bonus = chances.entropy() + self._run.settings.barrier * _log_barrier(logits)
        return _centred(values, self._run.settings.group_size), chances.log_prob(actions.float()), bonus

    def predict_values(self, obs: Any) -> Tensor:
        """The values of what follows a rollout or an episode."""
        return super().predict_values(obs) if self._run.bootstraps else torch.zeros(len(obs), 1)


class GroupBuffer(RolloutBuffer):
    """Measures each action against the others of its group."""

    _seen: list[np.ndarray]

    def __init__(self, steps: int, _: spaces.Box, *args: Any, run: _Run, **kwargs: Any) -> None:
        self._group_size, self._rng = run.settings.group_size, run.rng
        super().__init__(steps, spaces.Box(0, 0, (0,)), *args, **kwargs)

    def add(self, obs: np.ndarray, *args: Any, **kwargs: Any) -> None:
        """One step. Its observations, which can be large, are kept as they are and not copied."""
        self._seen = [*self._seen, obs] if self.pos else [obs]
        super().add(obs[:, :0], *args, **kwargs)

    def compute_returns_and_advantage(self, last_values: Tensor, dones: np.ndarray) -> None:
        """GAE, less each group's mean."""
        super().compute_returns_and_advantage(last_values, dones)
        self.advantages, self.returns = (_centred(each, self._group_size) for each in (self.advantages, self.returns))

    def get(self, batch_size: int | None = None) -> Generator[Any, None, None]:
        """Minibatches of whole groups."""
        if not self.generator_ready:
            self.observations = np.concatenate(self._seen) if self.pos > 1 else self._seen[0]
            for name in ("actions", "values", "log_probs", "advantages", "returns"):
                array = getattr(self, name)
                setattr(self, name, array.reshape(-1, *array.shape[2:]))
            self.generator_ready = True
        groups = np.arange(len(self.actions)).reshape(-1, self._group_size)
        order = self._rng.permutation(groups).ravel()
        step = batch_size or len(order)
        for first in range(0, len(order), step):
            yield self._get_samples(order[first : first + step])

    def to_torch(self, array: np.ndarray, copy: bool = True) -> Tensor:
        """A minibatch is a copy already."""
        return super().to_torch(array, copy=False)


def build_ppo(groups: Groups, network: nn.Module, settings: TrainSettings, variant: Variant, fresh: bool) -> PPO:
    """PPO that trains `network` in place. `fresh` says that the run began with random weights."""
    rng = np.random.default_rng([settings.seed, groups.start, 2**32])
    run = _Run(network, groups, settings, settings.discount > 0 and variant.bootstraps, rng)
    falling = LinearSchedule(settings.learning_rate, settings.learning_rate * _LAST_LEARNING_RATE, 1.0)
    envs = Objective(variant.wrap(groups), run, variant.exponent_rise * fresh)
    envs.model = PPO(
        GroupPolicy,
        envs,
        learning_rate=lambda left: falling(left) * (1 if fresh else min((1 - left) / _WARM_UP, 1)),
        n_steps=settings.rollout_steps,
        batch_size=min(settings.batch_drops, settings.groups * settings.rollout_steps) * settings.group_size,
        n_epochs=settings.epochs,
        gamma=settings.discount,
        gae_lambda=settings.gae_lambda,
        vf_coef=0.5 if run.bootstraps or settings.group_size == 1 else 0.0,
        policy_kwargs={"run": run},
        rollout_buffer_class=GroupBuffer,
        rollout_buffer_kwargs={"run": run},
        device="cpu",
        **variant.arguments,
    )
    return envs.model
