"""A baseline's actions in the first training episodes of a benchmark: those that ship, and more by playing it."""

import warnings
from pathlib import Path

import numpy as np

from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.playing.task_record import other_task, task_record
from jpalb_agents.evaluation.policies.contenders import BASELINE
from jpalb_agents.evaluation.policies.stored import SUFFIX, Actions, load_actions
from jpalb_agents.offline.policy import load_baseline
from jpalb_agents.support.console import progress_bar
from jpalb_opt.foundation.arrays import Bools, Floats
from jpalb_opt.foundation.jit import working_seconds

FOLDER = Path(__file__).parents[1] / "shipped" / "datasets"
STREAM = "train"


class Demonstrations:
    """One baseline, with its tuned settings, on one benchmark's task. Episode n is number n of the training stream."""

    def __init__(self, benchmark: str, baseline: str) -> None:
        self.task = Benchmark(benchmark).task
        self.env = self.task.make()
        self.policy = load_baseline(baseline, self.env)
        self.steps = self.env.settings.episode_steps
        self.path = FOLDER / benchmark / (baseline + SUFFIX)

        played_by = {"baseline": baseline, "revision": self.policy.revision, **self.policy.settings}
        self.record = task_record(self.task, STREAM) | {"played by": played_by}
        """All that decides the actions."""

    def shipped(self) -> Actions:
        """The episodes that the package holds, which may be none."""
        if not self.path.exists():
            return self._as_actions(np.zeros((0, self.steps, self.env.scenario.num_aps), dtype=bool), np.zeros(0))
        stored = load_actions(self.path)
        if changes := other_task(stored.task, self.record):
            raise ValueError(
                f"{self.path} is for another task or baseline: {'; '.join(changes[:4])}. "
                "Install jpalb again; or in a clone, delete the file and run python -m benchmarks.datasets"
            )
        return stored

    def first(self, episodes: int) -> Bools:
        """The actions of so many episodes, shape (episodes, steps, K). It warns before it plays any."""
        actions = list(self.shipped().actions[:episodes])
        held = len(actions)
        if held < episodes:
            warnings.warn(
                f"jpalb ships {held} of these {episodes} episodes of {self.policy.name}, "
                "so the rest are played now, which is far slower",
                stacklevel=3,
            )
            with progress_bar(f"playing {self.policy.name}", episodes - held) as report:
                for episode in range(held, episodes):
                    actions.append(self.play(episode)[0])
                    report(len(actions) - held, "")
        return np.array(actions)

    def play(self, episode: int) -> tuple[Bools, float]:
        """The actions of one episode, shape (steps, K), and the mean seconds of a decision."""
        observation, _ = self.env.reset(options={"stream": STREAM, "drop": episode})
        actions = []
        seconds = 0.0
        for _ in range(self.steps):
            started = working_seconds()
            action = self.policy(observation)
            seconds += working_seconds() - started
            actions.append(action)
            observation, *_ = self.env.step(action)
        return np.array(actions, dtype=bool), seconds / self.steps

    def ship_next(self) -> None:
        """Play the first episode that the package lacks, and add it to the file."""
        held = self.shipped()
        actions, seconds = self.play(len(held.steps))
        longer = self._as_actions(np.concatenate([held.actions, [actions]]), np.append(held.seconds, seconds))
        self.path.parent.mkdir(parents=True, exist_ok=True)
        longer.save(self.path)

    def _as_actions(self, actions: Bools, seconds: Floats) -> Actions:
        return Actions(
            actions=actions,
            steps=np.full(len(actions), self.steps),
            seconds=seconds,
            track=BASELINE,
            task=self.record,
            uses_hidden_state=self.policy.uses_hidden_state,
        )
