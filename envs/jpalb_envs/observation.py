"""What an agent sees of a Problem. docs/environments.md has the table of entries."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces

from jpalb_opt.foundation.arrays import Bools, Floats, Singles
from jpalb_opt.model.drops.mobility import SURVEY_SPOTS, MovingNetwork
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.problems import Problems
from jpalb_opt.model.scenario import Scenario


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


def size(users: int, aps: int, outlook: bool = False) -> int:
    """The length of an observation, with or without the waking environment's additions."""
    return 3 * users * aps + 3 * aps + 2 * users + 3 + outlook * ((2 + SURVEY_SPOTS) * aps + 2)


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
    added = flat[..., size(users, aps) :]
    survey = added[..., 2 * aps + 2 :].reshape(*flat.shape[:-1], SURVEY_SPOTS, aps)
    return Outlook(added[..., :aps], added[..., aps : 2 * aps], added[..., 2 * aps : 2 * aps + 2], survey)


def encode(
    problem: Problem, awake: Bools | None, wake_cost_w: float, users: int, aps: int, waiting: Floats | None = None
) -> Singles:
    """The observation with room for `users` × `aps`. Places that `problem` does not fill have no signal.

    With `waiting` (K,), it is that of the waking environment.
    """
    if problem.scenario.num_users > users or problem.scenario.num_aps > aps:
        raise ValueError(f"{problem} does not fit an observation of {aps} APs and {users} users")
    flat = encode_drop(problem, wake_cost_w, users, aps, waiting is not None)
    show_state(flat, users, aps, np.ones(problem.scenario.num_aps, dtype=bool) if awake is None else awake, waiting)
    return flat


def encode_drop(drop: Problem | Problems, wake_cost_w: float, users: int, aps: int, outlook: bool) -> Singles:
    """All of an observation but the state of the APs; for a stack of drops, a row for each."""
    from jpalb_envs import encoder  # loads Numba, which --help must not wait for

    scenario: Any = drop.scenario
    (*stack, _, built), network = drop.signal.shape, drop.network
    flat = np.zeros((*stack, size(users, aps, outlook)), dtype=np.float32)
    parts = split(flat, users, aps)
    encoder.fill(drop, parts.links, parts.aps, parts.users)
    full_w = scenario.switchable_power_w + scenario.amplifier_factor * scenario.max_power_w
    parts.costs.T[:] = scenario.switchable_power_w / full_w, wake_cost_w / (wake_cost_w + full_w), scenario.sensing
    if outlook:
        _, trend, clock, survey = split_outlook(flat, users, aps)
        survey.fill(-1)
        if isinstance(network, MovingNetwork):
            clock.T[:] = np.sin(math.tau * network.time_of_day), np.cos(math.tau * network.time_of_day)
            change = (network.echo_gain.sum(axis=-2) + 1e-300) / (network.last_echo_gain.sum(axis=-2) + 1e-300)
            trend[..., :built] = _clipped(np.log(change))
            scale = scenario.num_antennas * scenario.max_power_w / (scenario.noise_w * scenario.mean_sinr_threshold)
            signal_db = network.survey_db + (10 * np.log10(scale) - encoder.SIGNAL_CENTRE_DB)[..., None, None]
            survey[..., :built] = _clipped(signal_db / encoder.SIGNAL_SPAN_DB)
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
    """The default observation: a flat float32 vector in [-1, 1]."""

    def space(self, scenario: Scenario) -> spaces.Space[Any]:
        """A Box of 3 U K + 3 K + 2 U + 3 entries."""
        return spaces.Box(-1, 1, (size(scenario.num_users, scenario.num_aps),), np.float32)

    def __call__(self, scenario: Scenario, problem: Problem, awake: Bools, wake_cost_w: float) -> Any:
        """One observation."""
        return encode(problem, awake, wake_cost_w, scenario.num_users, scenario.num_aps)


class WakingObservation:
    """The default observation, and then the parts of an Outlook."""

    def space(self, scenario: Scenario) -> spaces.Space[Any]:
        """A Box of 3 U K + 21 K + 2 U + 5 entries."""
        return spaces.Box(-1, 1, (size(scenario.num_users, scenario.num_aps, outlook=True),), np.float32)

    def __call__(
        self, scenario: Scenario, problem: Problem, awake: Bools, wake_cost_w: float, waiting: Floats | None = None
    ) -> Any:
        """One observation. Without `waiting`, every AP that is not awake has the whole delay ahead of it."""
        waiting = np.where(awake, 0.0, 1.0) if waiting is None else waiting
        return encode(problem, awake, wake_cost_w, scenario.num_users, scenario.num_aps, waiting)
