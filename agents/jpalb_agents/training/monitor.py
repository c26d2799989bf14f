"""What happens between PPO's updates: curves, validation and checkpoints."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from torch import nn

from jpalb_agents.agent import saved
from jpalb_agents.agent.run.settings import TrainSettings
from jpalb_agents.training.board import Board
from jpalb_agents.training.groups import FIGURES, Groups
from jpalb_agents.training.objective import utility
from jpalb_agents.training.validation import Validator

Figures = dict[str, float]
Listener = Callable[[Figures], object]
"""It hears the figures of each validation, and ends the run by returning False."""

_CHECKPOINT_S = 10.0
_MOST_POINTS = 500


@dataclass
class Progress:
    """What a checkpoint holds besides tensors."""

    timesteps: int = 0
    starts: int = 0
    best_score: float | None = None
    best_outage: float | None = None
    """The share of the servable validation steps that the best agent fails in."""
    price_factor: float = 1.0
    """With a budget of outage, the price of one over the usual price."""
    references: dict[str, float] = field(default_factory=dict)


class Monitor(BaseCallback):
    """Acts before each rollout and at the end, when the weights, the optimiser and the step count agree.

    It keeps `progress` up to date, and calls `report` with the steps so far and a line for the progress bar.
    """

    model: PPO

    def __init__(
        self,
        *,
        folder: Path,
        network: nn.Module,
        settings: TrainSettings,
        groups: Groups,
        validator: Validator,
        progress: Progress,
        report: Callable[[int, str], None],
        listeners: Sequence[Listener],
    ) -> None:
        super().__init__()
        self.board = Board(folder / "tensorboard", progress.timesteps)
        self._folder = folder
        self._network = network
        self._settings = settings
        self._groups = groups
        self._validator = validator
        self._progress = progress
        self._report = report
        self._listeners = listeners
        self._saved_at = -math.inf
        self._status = ""
        self._go_on = True

    def _on_step(self) -> bool:
        return self._go_on

    def _on_rollout_start(self) -> None:
        self._catch_up(is_last=False)

    def _on_training_end(self) -> None:
        if self._go_on:
            self._catch_up(is_last=True)

    def _catch_up(self, is_last: bool) -> None:
        point_is_due = is_last or self._is_due(_MOST_POINTS)
        validation_is_due = is_last or self._is_due(self._settings.validations) or self._progress.best_score is None
        self._progress.timesteps = self.model.num_timesteps
        if self._groups.price is not None:
            self._progress.price_factor = self._groups.price.factor

        if point_is_due and self._groups.figures:
            self._log_training()
        figures = self._validate() if validation_is_due else None
        if validation_is_due or time.monotonic() - self._saved_at > _CHECKPOINT_S:
            self._save_latest()
        self._report(self._progress.timesteps, self._status)
        if figures is not None:
            self._tell_listeners(figures)

    def _is_due(self, times: int) -> bool:
        """Whether the last rollout has reached another of `times` evenly spaced points of the run."""
        reached_before = self._progress.timesteps * times // self._settings.timesteps
        reached_now = self.model.num_timesteps * times // self._settings.timesteps
        return reached_now > reached_before

    def _log_training(self) -> None:
        rows = np.concatenate(self._groups.figures)
        self._groups.figures.clear()
        means = np.ma.masked_invalid(rows).mean(axis=0).filled(np.nan)
        values = {f"rollout/{name}": mean for name, mean in zip(FIGURES, means, strict=True)}
        if self._groups.price is not None:
            values["rollout/outage_price_factor"] = self._groups.price.factor
        self.board.scalars("agent", self._progress.timesteps, values | self.model.logger.name_to_value)

    def _validate(self) -> Figures:
        rewards, figures = self._validator.validate(self._network)
        self._log_validation(figures)
        outage = 1 - figures["feasible_share"]
        if self._groups.price is None:
            score = float(utility(rewards, self._groups.typical_w, self._settings.cost_exponent).mean())
        else:
            score = self._groups.price.score(figures["drawn_w"], outage)
        self._keep_if_best(score, outage)
        return figures

    def _log_validation(self, figures: Figures) -> None:
        step = self._progress.timesteps
        references = self._progress.references
        self.board.scalars("agent", step, {f"validation/{name}": value for name, value in figures.items()})
        for name, power_w in references.items():
            self.board.scalars(name, step, {"validation/power_w": power_w})
        self._status = f"validated {figures['feasible_share']:.1%} feasible"
        if "jpalb" in references:
            self._status += f", {figures['power_w']:.1f} W (JPALB {references['jpalb']:.1f})"

    def _keep_if_best(self, score: float, outage: float) -> None:
        if self._progress.best_score is None or score > self._progress.best_score:
            self._progress.best_score = score
            self._progress.best_outage = outage
            path = saved.checkpoint_path(self._folder, "best")
            saved.write_checkpoint(path, self._network, asdict(self._progress))

    def _save_latest(self) -> None:
        path = saved.checkpoint_path(self._folder, "latest")
        saved.write_checkpoint(path, self._network, asdict(self._progress), self.model.policy.optimizer)
        self.board.flush()
        self._saved_at = time.monotonic()

    def _tell_listeners(self, figures: Figures) -> None:
        news = {"timesteps": self._progress.timesteps, **figures}
        answers = [listener(news) for listener in self._listeners]
        self._go_on = all(answer is not False for answer in answers)
