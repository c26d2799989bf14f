"""The protocol: every contender on one test drop, or one test episode."""

import math
import warnings
from dataclasses import asdict
from typing import Any

import jpalb_opt
from jpalb_agents.agent.run.task import Task
from jpalb_agents.evaluation.playing.player import play
from jpalb_agents.evaluation.policies.contenders import Contender
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_envs.info import describe
from jpalb_envs.reward import Outcome
from jpalb_opt.allocation.result import Allocation

Row = dict[str, Any]
PARTS = ("radiated_w", "hardware_w", "fronthaul_w", "traffic_w", "wake_power_w", "sleep_w")
DELIVERED = ("fading_outage", "packet_error", "detection_probability")
_SAMPLES_A_DROP, _SAMPLES_A_STEP = 20_000, 500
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
        self._static = task.preset.kind == "static"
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
                    row |= self._delivered(step.outcome.allocation, drop * 2**20 + len(rows))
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

    def _delivered(self, result: Allocation, seed: int) -> Row:
        """The means over the users, each an upper bound where it is unresolved, and under "draws" the raw means."""
        settings, usual = self._settings, _SAMPLES_A_DROP if self._static else _SAMPLES_A_STEP
        receivers: dict[str, Any] = {"decoder": settings.decoder, "false_alarm": settings.false_alarm}
        report = jpalb_opt.delivered(result, samples=settings.delivered_samples or usual, seed=seed, **receivers)
        estimates = dict(zip(DELIVERED, (report.mean_outage, report.mean_packet_error, report.detection), strict=True))
        draws = {name: [each.mean, each.samples] for name, each in estimates.items() if each}
        quoted = float(report.mean_outage.value), float(report.mean_packet_error.value), report.detection_probability
        return dict(zip(DELIVERED, quoted, strict=True)) | {"draws": draws}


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
