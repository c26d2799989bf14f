"""All that changes over a training run."""

from dataclasses import dataclass

from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

from jpalb_agents.agent.run.settings import TrainSettings

# Shares of the first value.
_LAST_LEARNING_RATE = 0.02
_LAST_ENTROPY_WEIGHT = 0.1
# Adam's first steps are all of full size, which can wreck trained weights. So the rate rises over this share of a run.
_WARM_UP = 0.04
# With a low exponent failures are cheap, and their noise does not drown the small differences between feasible sets.
_EXPONENT_PACE = 1.5  # it has risen after two thirds of the run
# In typical costs.
_FIRST_REACH = 1.2
_LAST_REACH = 8.0
_WIDENING_STEPS = 300_000


@dataclass(frozen=True)
class Schedules:
    """The schedules of a run with these settings. `fresh` says that it began with random weights.

    `steps` counts the environment steps since the run first began, so a resumed run goes on where it stopped.
    """

    settings: TrainSettings
    fresh: bool

    def learning_rate(self, remaining: float) -> float:
        """It falls linearly, after a warm-up unless the weights are fresh.

        :param remaining: The share of the run that is left, as Stable-Baselines3 counts it.
        """
        progress = 1 - remaining
        first = self.settings.learning_rate
        last = first * _LAST_LEARNING_RATE
        rate = last if progress > 1 else first + progress * (last - first)
        if self.fresh:
            return rate
        return rate * min(progress / _WARM_UP, 1)

    def entropy_weight(self, steps: int) -> float:
        """It falls linearly."""
        return self.settings.entropy_weight * (1 - self._progress(steps) * (1 - _LAST_ENTROPY_WEIGHT))

    def cost_exponent(self, steps: int) -> float:
        """From fresh weights it rises to that of the settings. Futures move watts between steps, so there it stays."""
        if not self.fresh or self.settings.futures:
            return self.settings.cost_exponent
        still_to_rise = max(1 - _EXPONENT_PACE * self._progress(steps), 0)
        return self.settings.cost_exponent - self.settings.exponent_rise * still_to_rise

    def clipping_reach_w(self, steps: int, typical_w: float) -> float:
        """With futures, how far a reward may lie from its group's median. It widens geometrically."""
        widened = max(self._progress(steps), min(steps / _WIDENING_STEPS, 1))
        return typical_w * _FIRST_REACH * (_LAST_REACH / _FIRST_REACH) ** widened

    def _progress(self, steps: int) -> float:
        return min(steps / self.settings.timesteps, 1)


class EntropySchedule(BaseCallback):
    """Keeps PPO's entropy weight on its schedule, since Stable-Baselines3 takes only a number for it."""

    model: PPO

    def __init__(self, schedules: Schedules) -> None:
        super().__init__()
        self._schedules = schedules

    def _on_step(self) -> bool:
        self.model.ent_coef = self._schedules.entropy_weight(self.model.num_timesteps)
        return True
