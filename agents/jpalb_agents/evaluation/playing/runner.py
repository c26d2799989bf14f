"""The protocol: every contender on one test drop, or one test episode."""

import math
import warnings
from dataclasses import asdict
from typing import Any

from jpalb_agents.agent.task import Task
from jpalb_agents.evaluation.playing import delivery
from jpalb_agents.evaluation.playing.player import play
from jpalb_agents.evaluation.policies.contenders import Contender
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_envs.info import describe
from jpalb_envs.reward import Outcome

Row = dict[str, Any]
PARTS = ("radiated_w", "hardware_w", "fronthaul_w", "traffic_w", "wake_power_w", "sleep_w")
_OF_INFO = (
    *("feasible", "total_power_w", "active_aps", "users", "wake_power_w", "woken", "slept"),
    *("rate_shortfall", "sensing_shortfall", "handed_over"),
)


class Runner:
    """Sent to each worker, and called with the number of a drop and the names of the contenders to run on it.

    What is delivered is simulated for every contender, or `only` for one.
    """

    def __init__(self, task: Task, contenders: list[Contender], settings: EvaluationSettings, only: str | None) -> None:
        self._task, self._settings, self._only = task, settings, only
        self._contenders = {contender.name: contender for contender in contenders}
        self._envs: dict[str, Any] = {}

    def __call__(self, job: tuple[int, tuple[str, ...]]) -> list[Row]:
        """A row for each contender and step. Only the choice is timed; the environment then judges it."""
        drop, names = job
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "agent .* meets new physics")  # said once, before the work starts
            return [row for name in names for row in self._episode(self._contenders[name], drop)]

    def _episode(self, contender: Contender, drop: int) -> list[Row]:
        rows: list[Row] = []
        try:
            if contender.name not in self._envs:
                env = self._envs.setdefault(contender.name, self._task.wrapped(**contender.changes))
                env.reset(seed=0, options={"stream": self._settings.stream, "drop": drop})
                contender.warm_up(env.unwrapped)
            for step in play(self._envs[contender.name], contender.choose, self._settings.stream, drop, contender.wrap):
                place = {"method": contender.name, "drop": drop, "step": len(rows), "seconds": step.seconds}
                row = place | self._measured(step.outcome) | step.notes
                if self._settings.delivered and self._only in (None, contender.name) and row["feasible"]:
                    episodes = self._envs[contender.name].unwrapped.carries_over
                    row |= delivery.measure(step.outcome.allocation, self._settings, drop * 2**20 + len(rows), episodes)
                rows.append({name: None if value == math.inf else value for name, value in row.items()})
        except ValueError as error:
            raise ValueError(f"{contender.name} on drop {drop}: {error}") from error
        if contender.remembers():
            rows[0]["remembers"] = True
        return rows

    def _measured(self, outcome: Outcome) -> Row:
        result, info = outcome.allocation, describe(outcome)
        row = {name: info[name] for name in _OF_INFO} | {
            **asdict(result.parts),
            "charged_power_w": outcome.charged_w,
            "active": result.active.nonzero()[0].tolist(),
            "waking": [] if outcome.waking is None else outcome.waking.nonzero()[0].tolist(),
        }
        if not result.feasible and result.active.all():
            row["cause"] = result.cause
        if self._settings.decisions:
            row["power_w"] = result.power_w[:, result.active].T.tolist()
        return row


def completed(rows: list[Row]) -> list[Row]:
    """The rows of one drop, with the columns that depend on more than one step or contender.

    Steps that nothing can serve are left out of the means, so what is spent on waking in them is charged to the
    episode's next servable step, or else to its last.
    """
    servable = {row["step"]: row["feasible"] for row in rows if row["method"] == "nlb"}
    episodes: dict[str, list[Row]] = {}
    for row in rows:
        drawn_w = sum(row.get(part) or 0.0 for part in PARTS)
        filled = (
            {"sleep_w": 0.0, "waking": []} | row | {"servable": servable.get(row["step"]), "drawn_power_w": drawn_w}
        )
        episodes.setdefault(row["method"], []).append(filled)
    for name, episode in episodes.items():
        if len(episode) != len(servable):
            raise ValueError(f"{name} played {len(episode)} steps and all-on {len(servable)}, so they cannot be paired")
        counted = [row for row in episode if row["servable"]]
        for row in episode:
            if counted and not row["servable"]:
                payer = next((later for later in counted if later["step"] > row["step"]), counted[-1])
                payer["charged_power_w"] += row["wake_power_w"]
    return [row for episode in episodes.values() for row in episode]
