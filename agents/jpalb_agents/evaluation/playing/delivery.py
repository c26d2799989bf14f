"""What the chosen allocations deliver over the fading: columns of a row."""

from typing import Any

import jpalb_opt
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_opt.allocation.result import Allocation

COLUMNS = ("fading_outage", "packet_error", "detection_probability")
_SAMPLES_A_DROP, _SAMPLES_A_STEP = 20_000, 500


def measure(result: Allocation, settings: EvaluationSettings, seed: int, episodes: bool) -> dict[str, Any]:
    """The means over the users, each an upper bound where it is unresolved, and under "draws" the raw means."""
    samples = settings.delivered_samples or (_SAMPLES_A_STEP if episodes else _SAMPLES_A_DROP)
    report = jpalb_opt.delivered(
        result, samples=samples, seed=seed, decoder=settings.decoder, false_alarm=settings.false_alarm
    )
    estimates = dict(zip(COLUMNS, (report.mean_outage, report.mean_packet_error, report.detection), strict=True))
    draws = {name: [each.mean, each.samples] for name, each in estimates.items() if each}
    quoted = float(report.mean_outage.value), float(report.mean_packet_error.value), report.detection_probability
    return dict(zip(COLUMNS, quoted, strict=True)) | {"draws": draws}
