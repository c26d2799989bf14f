"""What an agent sees of a Problem. docs/environments.md has the table of entries."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces

from jpalb_opt.foundation.arrays import Bools, Floats, Singles
from jpalb_opt.model.drops.mobility import MovingNetwork
from jpalb_opt.model.drops.radio_map import NEWCOMER_SPOTS
from jpalb_opt.model.drops.terrain import PROBES, SURVEY_SPOTS
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.problems import Problems
from jpalb_opt.model.scenario import Scenario

LINKS, OUTLOOK, STREETS = LEVELS = range(3)
"""How much an observation shows. Each level appends to the one before."""


class Observation(Protocol):
    """What the `observation` argument of an environment must offer."""

    def space(self, scenario: Scenario) -> spaces.Space[Any]:
        """The observation space."""

    def __call__(self, scenario: Scenario, problem: Problem, awake: Bools, wake_cost_w: float) -> Any:
        """One observation. `scenario` is the environment's; `problem` may have fewer users.

        A call with a further parameter `waiting` also gets the share of the delay that each AP has yet to wait, (K,).
        """


class Parts(NamedTuple):
    """Views of an observation, or of a batch of them, as arrays or tensors."""

    links: Any  # (..., 3, U, K): signal, own leak, leak from other users' beams
    aps: Any  # (..., 3, K): sensing margin, its rank, awake
    users: Any  # (..., 2, U): present, SINR threshold
    costs: Any  # (..., 3): being awake, waking, and whether the target is sensed


class Outlook(NamedTuple):
    """Views of what the waking environment's observation adds."""

    waiting: Any  # (..., K): the share of the delay that each AP has yet to wait
    trend: Any  # (..., K): the natural log of the factor by which each AP's echo changed over the last step
    clock: Any  # (..., 2): sine and cosine of the time of day
    survey: Any  # (..., SURVEY_SPOTS, K): the signal that a newcomer could expect, on a grid of spots


class Ahead(NamedTuple):
    """Views of what the city's observation adds."""

    newcomers: Any  # (..., NEWCOMER_SPOTS, K): the survey, and more spots like it
    probes: Any  # (..., PROBES, U, K): the signal that each user would have a little further on
    arrivals: Any  # (..., 1): the newcomers to expect in the next step, up to 1


def size(users: int, aps: int, outlook: int = LINKS) -> int:
    """The length of an observation of the level `outlook`."""
    added = (2 + SURVEY_SPOTS) * aps + 2, (NEWCOMER_SPOTS - SURVEY_SPOTS + PROBES * users) * aps + 1
    return 3 * users * aps + 3 * aps + 2 * users + 3 + sum(added[:outlook])


def split(flat: Any, users: int, aps: int) -> Parts:
    """The parts of flat observations, whose last axis holds one observation."""
    batch, first, second, end = flat.shape[:-1], 3 * users * aps, 3 * (users + 1) * aps, size(users, aps)
    return Parts(
        flat[..., :first].reshape(*batch, 3, users, aps),
        flat[..., first:second].reshape(*batch, 3, aps),
        flat[..., second : end - 3].reshape(*batch, 2, users),
        flat[..., end - 3 : end],
    )


def pad(flat: Singles, room: tuple[int, int], out: Singles, wider: tuple[int, int]) -> None:
    """Write observations with `room` for so many users and APs into the zeroed `out`, whose room is `wider`."""
    pairs = list(zip(split(flat, *room), split(out, *wider), strict=True))
    pairs[0][1][..., 0, :, :] = -1
    if flat.shape[-1] > size(*room):
        pairs += zip(split_outlook(flat, *room), split_outlook(out, *wider), strict=True)
        pairs[-1][1][...] = -1
    for part, place in pairs:
        place[tuple(map(slice, part.shape))] = part


def split_outlook(flat: Any, users: int, aps: int) -> Outlook:
    """The parts that follow those of `split` in the waking environment."""
    added = flat[..., size(users, aps) : size(users, aps, OUTLOOK)]
    survey = added[..., 2 * aps + 2 :].reshape(*flat.shape[:-1], SURVEY_SPOTS, aps)
    return Outlook(added[..., :aps], added[..., aps : 2 * aps], added[..., 2 * aps : 2 * aps + 2], survey)


def split_ahead(flat: Any, users: int, aps: int) -> Ahead:
    """The parts that follow those of `split_outlook` in the city."""
    batch, added = flat.shape[:-1], flat[..., size(users, aps, OUTLOOK) - SURVEY_SPOTS * aps :]
    newcomers, probes = added[..., : NEWCOMER_SPOTS * aps], added[..., NEWCOMER_SPOTS * aps : -1]
    return Ahead(newcomers.reshape(*batch, -1, aps), probes.reshape(*batch, PROBES, users, aps), added[..., -1:])


def encode(
    problem: Problem,
    awake: Bools | None,
    wake_cost_w: float,
    users: int,
    aps: int,
    waiting: Floats | None = None,
    level: int = LINKS,
) -> Singles:
    """The observation with room for `users` × `aps`. Places that `problem` does not fill have no signal.

    With `waiting` (K,), it is at least that of the waking environment.
    """
    if problem.scenario.num_users > users or problem.scenario.num_aps > aps:
        raise ValueError(f"{problem} does not fit an observation of {aps} APs and {users} users")
    flat = encode_drop(problem, wake_cost_w, users, aps, max(level, waiting is not None))
    show_state(flat, users, aps, np.ones(problem.scenario.num_aps, dtype=bool) if awake is None else awake, waiting)
    return flat


def encode_drop(drop: Problem | Problems, wake_cost_w: float, users: int, aps: int, level: int) -> Singles:
    """All of an observation but the state of the APs; for a stack of drops, a row for each."""
    from jpalb_envs import encoder  # loads Numba, which --help must not wait for

    scenario: Any = drop.scenario
    (*stack, _, built), network = drop.signal.shape, drop.network
    flat = np.zeros((*stack, size(users, aps, level)), dtype=np.float32)
    parts = split(flat, users, aps)
    encoder.fill(drop, parts.links, parts.aps, parts.users)
    full_w = scenario.switchable_power_w + scenario.amplifier_factor * scenario.max_power_w
    parts.costs.T[:] = scenario.switchable_power_w / full_w, wake_cost_w / (wake_cost_w + full_w), scenario.sensing
    if level == LINKS:
        return flat
    _, trend, clock, survey = split_outlook(flat, users, aps)
    scale = scenario.num_antennas * scenario.max_power_w / (scenario.noise_w * scenario.mean_sinr_threshold)
    offset_db = 10 * np.log10(scale) - encoder.SIGNAL_CENTRE_DB

    def signal(gain_db: Floats, offset_db: Floats) -> Floats:
        return _clipped((gain_db + offset_db.astype(gain_db.dtype)[..., None, None]) / encoder.SIGNAL_SPAN_DB)

    if level == STREETS:
        survey, probes, arrivals = split_ahead(flat, users, aps)
        probes[...] = parts.links[..., :1, :, :]  # off the streets, the best guess is that nothing changes
    survey.fill(-1)
    if not isinstance(network, MovingNetwork):
        return flat
    clock.T[:] = np.sin(math.tau * network.time_of_day), np.cos(math.tau * network.time_of_day)
    change = (network.echo_gain.sum(axis=-2) + 1e-300) / (network.last_echo_gain.sum(axis=-2) + 1e-300)
    trend[..., :built] = _clipped(np.log(change))
    survey[..., :built] = signal(network.survey_db.take(range(survey.shape[-2]), axis=-2, mode="wrap"), offset_db)
    if level == STREETS and network.ahead_db is not None:
        here = network.present
        taken = np.arange(users) < here.sum(axis=-1, keepdims=True)
        seen = signal(network.ahead_db.swapaxes(-2, -3)[here], np.repeat(offset_db, here.sum(axis=-1)))
        probes.swapaxes(-2, -3)[..., :built][taken] = seen
        arrivals[..., 0] = np.minimum(network.arrivals, 1)
    return flat


def _clipped(values: Floats) -> Floats:
    return np.minimum(np.maximum(values, -1, out=values), 1, out=values)  # in a third of np.clip's time


def show_state(flat: Singles, users: int, aps: int, awake: Bools, waiting: Floats | None) -> None:
    """Write the state of the APs into observations. `waiting` goes only into those that have an outlook."""
    built = np.shape(awake)[-1]
    split(flat, users, aps).aps[..., 2, :built] = awake
    if flat.shape[-1] > size(users, aps):
        split_outlook(flat, users, aps).waiting[..., :built] = waiting


class LinkObservation:
    """The default observation: a flat float32 vector in [-1, 1], of 3 U K + 3 K + 2 U + 3 entries."""

    level = LINKS

    def space(self, scenario: Scenario) -> spaces.Space[Any]:
        """A Box. That of the city alone ends in an entry whose lower bound is 0."""
        low = np.full(size(scenario.num_users, scenario.num_aps, self.level), -1, dtype=np.float32)
        low[-1] += self.level == STREETS
        return spaces.Box(low, 1, low.shape, np.float32)

    def __call__(self, scenario: Scenario, problem: Problem, awake: Bools, wake_cost_w: float) -> Any:
        """One observation."""
        return encode(problem, awake, wake_cost_w, scenario.num_users, scenario.num_aps)


class WakingObservation(LinkObservation):
    """The default observation, and then the parts of an Outlook: 3 U K + 21 K + 2 U + 5 entries."""

    level = OUTLOOK

    def __call__(
        self, scenario: Scenario, problem: Problem, awake: Bools, wake_cost_w: float, waiting: Floats | None = None
    ) -> Any:
        """One observation. Without `waiting`, every AP that is not awake has the whole delay ahead of it."""
        waiting = np.where(awake, 0.0, 1.0) if waiting is None else waiting
        return encode(problem, awake, wake_cost_w, scenario.num_users, scenario.num_aps, waiting, self.level)


class CityObservation(WakingObservation):
    """The waking observation, and then what a map of the streets shows: 13 U K + 133 K + 2 U + 6 entries."""

    level = STREETS
