"""From the default observation to the graph network's inputs, each under its name.

The features here are plain functions of the observation, and pass gradients. The arguments of the link budget and
of the headroom are NumPy arrays, and pass none.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from jpalb_agents.agent.networks.arrays import columns, largest, plain
from jpalb_agents.agent.networks.features.headroom import OWN_LEAK
from jpalb_envs import scales
from jpalb_envs.observation import Ahead, Outlook, Parts
from jpalb_opt.foundation.arrays import Bools, Singles

AP_INPUTS, USER_INPUTS, OUTLOOK_INPUTS = 7, 2, 11
_NEPERS_PER_DB = math.log(10) / 10


class Budget(NamedTuple):
    """What the link budget needs. Compiled code takes it as a plain tuple, which Numba recognises sooner."""

    gains: Singles  # (B, 3, U, K)
    sensing_margin: Singles  # (B, K)
    present: Singles  # (B, U)


class Forecast(NamedTuple):
    """What the headroom needs besides."""

    survey: Singles  # (B, spots, K)
    awake: Singles  # (B, K)
    echo_trend: Singles  # (B, K)
    leaks: Singles  # (B, 2)


class Inputs(NamedTuple):
    """A batch of B observations, decoded. The last two are None unless the observation has an outlook."""

    aps: Any  # (B, K, 7)
    users: Any  # (B, U, 2)
    budget: Budget
    outlook: Any  # (B, K, 11)
    ahead: Forecast | None


def heard(parts: Parts) -> Bools:
    """The APs (B, K) that reach a user or the target."""
    return (plain(parts.links)[:, 0].max(axis=1) > -1) | (plain(parts.aps)[:, 0] > 0)


def decode(parts: Parts, outlook: Outlook | None, leaks: tuple[float, float] | None) -> Inputs:
    """The inputs for the parts of observations. `leaks` are those of `headroom`; by default the links show them."""
    signal, (margin, rank, awake) = parts.links[:, 0], parts.aps.swapaxes(0, 1)
    idle_share, wake_share, sensing = parts.costs.T[..., None]
    of_aps = {
        "sensing margin": 3 * margin,
        "1 / its rank": rank,
        "cost of turning it on": 4 * (1 - awake) * wake_share,
        "best signal": 3 * largest(signal, 1),
        "idle share of an AP's power": idle_share,
        "cost of waking": wake_share,
        "sensing is asked for": sensing,
    }
    of_users = {"SINR threshold": 3 * parts.users[:, 1], "best signal": 3 * largest(signal, 2)}
    links, present = plain(parts.links), plain(parts.users)[:, 0].copy()
    gains_db = links * scales.LEAK_SPAN_DB
    gains_db[:, 0] = 0
    gains = np.exp((gains_db + _signal_db(links[:, :1])) * _NEPERS_PER_DB) * present[:, None, :, None]
    sensing_margin = np.sinh(plain(margin) * scales.MARGIN_SPAN) * scales.MARGIN_KNEE
    budget = Budget(np.ascontiguousarray(gains), sensing_margin, present)
    if outlook is None:
        return Inputs(columns(of_aps), columns(of_users), budget, None, None)

    (sine, cosine), taken = outlook.clock.T[..., None], parts.users[:, 0].mean(1)[:, None]
    of_outlook = {
        "delay left": outlook.waiting,
        "awake": awake,
        "mean surveyed signal": 10 * outlook.survey.mean(1),
        "least surveyed signal": -6 * largest(-outlook.survey, 1),
        "trend of the echo": 3 * outlook.trend,
        "sine of the time of day": sine,
        "cosine": cosine,
        "sine of twice the time": 2 * sine * cosine,
        "its cosine": 1 - 2 * sine**2,
        "share of the places taken": 3 * taken - 2,
        "all are taken": taken == 1,
    }
    leaked = _leaks(links, present) if leaks is None else np.full((len(links), 2), leaks, dtype=np.float32)
    survey = np.exp(_signal_db(plain(outlook.survey)) * _NEPERS_PER_DB)
    ahead = Forecast(survey, plain(awake).copy(), np.exp(plain(outlook.trend)), leaked)
    return Inputs(columns(of_aps), columns(of_users), budget, columns(of_outlook), ahead)


def on_streets(ahead: Ahead) -> tuple[Singles, ...]:
    """The argument of `corners`, from what the city's observation adds."""
    newcomers, probes, arrivals = map(plain, ahead)
    return *(np.exp(_signal_db(each) * _NEPERS_PER_DB) for each in (newcomers, probes)), arrivals.copy()


def _signal_db(scaled: Singles) -> Singles:
    return scaled * scales.SIGNAL_SPAN_DB + scales.SIGNAL_CENTRE_DB


def _leaks(links: Singles, present: Singles) -> Singles:
    """The two leaks (B, 2) on each observation's best link. A lone user has no others to show the second."""
    flat = links.reshape(len(links), 3, -1)
    leaks = 10 ** (flat[np.arange(len(flat)), 1:, flat[:, 0].argmax(axis=1)] * (scales.LEAK_SPAN_DB / 10))
    alone = present.sum(axis=1) < 2
    leaks[alone, 1] = leaks[alone, 0] / OWN_LEAK
    return leaks
