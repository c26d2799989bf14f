"""The episodes of training. A layout teaches little once seen, so they are shorter than the task's own."""

from dataclasses import dataclass
from typing import Any

import gymnasium

from jpalb_agents.agent.run.task import Task
from jpalb_opt.foundation.abilities import Ability, can
from jpalb_opt.model.drops.site import Site
from jpalb_opt.model.network import with_fields
from jpalb_opt.model.scenario import Scenario

_STATIC_STEPS = 8
_WAKING_STEPS = 16


@dataclass(frozen=True)
class Episodes:
    """Episodes of `task` that last `steps`, and start within the first `start_within_steps` of a day.

    None leaves either as the task has it.
    """

    task: Task
    steps: int | None = None
    start_within_steps: int | None = None

    def make(self, scenario: Scenario, site: Site | None) -> gymnasium.Env[Any, Any]:
        """An environment that plays such episodes, with the task's wrappers."""
        length = {} if self.steps is None else {"episode_steps": self.steps}
        env = self.task.wrapped(scenario=scenario, site=site, **length)
        if self.start_within_steps is not None:
            base: Any = env.unwrapped
            # The environment's argument of this name would not reach a source that the user has built.
            base.drops = with_fields(base.drops, start_within_steps=self.start_within_steps)
        return env


def training_episodes(task: Task) -> Episodes:
    """Static episodes are short. Waking ones are too, and start at any time of day that the task's own reach."""
    env = task.make()
    whole = env.settings.episode_steps
    if task.site is not None and task.site.trace is not None:  # the length of an episode decides how a trace is cut
        return Episodes(task)
    if not env.carries_over and "episode_steps" not in task.options:
        return Episodes(task, min(whole, _STATIC_STEPS))
    first_starts = getattr(env.drops, "start_within_steps", None)
    if env.preset.kind != "waking" or first_starts is None or not can(env.drops, Ability.SAMPLES_FUTURES):
        return Episodes(task, whole)
    steps = min(whole, _WAKING_STEPS + env.rule.delay_steps + env.sensor.gain_delay_steps)
    later_starts = max(whole - _WAKING_STEPS // 2 - 1, 0)
    return Episodes(task, steps, first_starts + later_starts)
