"""What happens between PPO's updates: curves, validation and checkpoints."""

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from jpalb_agents.agent import saved
from jpalb_agents.agent.run.settings import TrainSettings
from jpalb_agents.training.board import Board
from jpalb_agents.training.groups import FIGURES, Groups
from jpalb_agents.training.ppo import utility
from jpalb_agents.training.validation import Validator

_CHECKPOINT_S = 10.0
_MOST_POINTS = 500


@dataclass
class Progress:
    """What a checkpoint holds besides tensors."""

    timesteps: int = 0
    starts: int = 0
    best_score: float | None = None
    references: dict[str, float] = field(default_factory=dict)


class Monitor(BaseCallback):
    """Acts before each rollout and at the end, when the weights, the optimiser and the step count agree."""

    model: PPO

    def __init__(
        self,
        folder: Path,
        network: torch.nn.Module,
        settings: TrainSettings,
        envs: Groups,
        validator: Validator,
        progress: Progress,
        report: Callable[[int, str], None],
        listener: Callable[[dict[str, float]], bool],
    ) -> None:
        super().__init__()
        self.board = Board(folder / "tensorboard", progress.timesteps)
        self._folder, self._network, self._settings, self._envs = folder, network, settings, envs
        self._validator, self._progress, self._report = validator, progress, report
        self._saved_at, self._status = -math.inf, ""
        self._listener, self._go_on = listener, True

    def _on_step(self) -> bool:
        return self._go_on

    def _on_rollout_start(self) -> None:
        self._catch_up(last=False)

    def _on_training_end(self) -> None:
        if self._go_on:
            self._catch_up(last=True)

    def _catch_up(self, last: bool) -> None:
        settings, before, now = self._settings, self._progress.timesteps, self.model.num_timesteps
        self._progress.timesteps = now

        def due(times: int) -> bool:
            return last or now * times // settings.timesteps > before * times // settings.timesteps

        if self._envs.figures and due(_MOST_POINTS):
            self._log_training(now)
        figures = self._validate(now) if due(settings.validations) or self._progress.best_score is None else None
        if figures or time.monotonic() - self._saved_at > _CHECKPOINT_S:
            path = saved.checkpoint_path(self._folder, "latest")
            saved.write_checkpoint(path, self._network, asdict(self._progress), self.model.policy.optimizer)
            self.board.flush()
            self._saved_at = time.monotonic()
        self._report(now, self._status)
        if figures:
            self._go_on = self._listener({"timesteps": now, **figures})

    def _log_training(self, step: int) -> None:
        figures = np.ma.masked_invalid(np.concatenate(self._envs.figures)).mean(axis=0).filled(np.nan)
        self._envs.figures.clear()
        values = {f"rollout/{name}": value for name, value in zip(FIGURES, figures, strict=True)}
        self.board.scalars("agent", step, values | self.model.logger.name_to_value)

    def _validate(self, step: int) -> dict[str, float]:
        rewards, figures = self._validator.validate(self._network)
        self.board.scalars("agent", step, {f"validation/{name}": value for name, value in figures.items()})
        for name, power_w in self._progress.references.items():
            self.board.scalars(name, step, {"validation/power_w": power_w})
        self._status = f"validated {figures['feasible_share']:.1%} feasible"
        if "jpalb" in self._progress.references:
            self._status += f", {figures['power_w']:.1f} W (JPALB {self._progress.references['jpalb']:.1f})"
        score = float(utility(rewards, self._envs.typical_w, self._settings.cost_exponent).mean())
        if self._progress.best_score is None or score > self._progress.best_score:
            self._progress.best_score = score
            saved.write_checkpoint(saved.checkpoint_path(self._folder, "best"), self._network, asdict(self._progress))
        return figures
