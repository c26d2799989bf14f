"""The mean of what many drops deliver."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from jpalb_opt.delivery.estimate import RISK, Estimate, bounds
from jpalb_opt.delivery.report import Delivery
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import check_type


@dataclass(frozen=True, kw_only=True, eq=False)
class PooledDelivery:
    """Means over the users and then over `drops` reports. `detection` is None unless every report has it."""

    outage: Estimate
    packet_error: Estimate
    detection: Estimate | None
    drops: int


def pool_deliveries(reports: Iterable[Delivery]) -> PooledDelivery:
    """Pool reports, each with the same weight. Many reports of few draws resolve as much as one of them all.

    The bounds hold for the mean over these drops. They and the standard error are widened to the spread between
    the drops, by Student's t, so they also serve for new drops, unless a kind too rare to be among these matters.
    """
    reports = [check_type("each report", report, Delivery) for report in reports]
    if not reports:
        raise ValueError("there are no reports to pool")
    if len({(report.decoder, report.false_alarm) for report in reports}) > 1:
        raise ValueError("reports with different decoders or false-alarm rates cannot be pooled")
    if len({report.fading_seed for report in reports}) < len(reports):
        raise ValueError("two reports share their gains and their seed, and so their draws; give each its own seed")
    detections = [report.detection for report in reports if report.detection is not None]
    return PooledDelivery(
        outage=_pooled([report.mean_outage for report in reports]),
        packet_error=_pooled([report.mean_packet_error for report in reports]),
        detection=_pooled(detections) if len(detections) == len(reports) else None,
        drops=len(reports),
    )


def _pooled(estimates: list[Estimate]) -> Estimate:
    count = len(estimates)
    if count == 1:
        return estimates[0]
    means = np.array([estimate.mean for estimate in estimates])
    within = math.hypot(*(estimate.standard_error for estimate in estimates)) / count
    between = float(means.std(ddof=1)) / math.sqrt(count)
    reach = float(stdtrit(count - 1, 1 - RISK)) * between
    samples = [estimate.samples for estimate in estimates]
    return pool_means(means, samples, (means.mean() - reach, means.mean() + reach), max(within, between))


def pool_means(means: Floats, samples: Iterable[int], spread: Iterable[float], standard_error: float = 0) -> Estimate:
    """The mean of drops' `means`, each from so many `samples`. The draws' bounds are widened to hold `spread`."""
    # Drops weigh the same, so the one with the fewest draws limits what can be promised.
    mean, draws = float(means.mean()), len(means) * int(min(samples))
    ends = np.clip([*bounds(mean, draws), *spread], 0, 1).tolist()
    return Estimate(mean=mean, standard_error=standard_error, low=min(ends), high=max(ends), samples=draws)
