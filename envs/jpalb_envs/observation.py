"""What an agent sees of a Problem. docs/environments.md has the table of entries."""

from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from jpalb_opt.foundation.arrays import Bools
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.scenario import Scenario


class Observation(Protocol):
    """What the `observation` argument of an environment must offer."""

    def space(self, scenario: Scenario) -> spaces.Space[Any]:
        """The observation space."""

    def __call__(self, scenario: Scenario, problem: Problem, awake: Bools, wake_cost_w: float) -> Any:
        """One observation. `scenario` is the environment's; `problem` may have fewer users."""


class Parts(NamedTuple):
    """Views of an observation, or of a batch of them, as arrays or tensors."""

    links: Any  # (..., 3, U, K): signal, own leak, leak from other users' beams
    aps: Any  # (..., 3, K): sensing margin, its rank, awake
    users: Any  # (..., 2, U): present, SINR threshold
    costs: Any  # (..., 3): being awake, waking, and whether the target is sensed


def size(users: int, aps: int) -> int:
    """The length of an observation."""
    return 3 * users * aps + 3 * aps + 2 * users + 3


def split(flat: Any, users: int, aps: int) -> Parts:
    """The parts of flat observations, whose last axis is `size(users, aps)`."""
    batch, first, second = flat.shape[:-1], 3 * users * aps, 3 * (users + 1) * aps
    return Parts(
        flat[..., :first].reshape(*batch, 3, users, aps),
        flat[..., first:second].reshape(*batch, 3, aps),
        flat[..., second:-3].reshape(*batch, 2, users),
        flat[..., -3:],
    )


def encode(problem: Problem, awake: Bools | None, wake_cost_w: float, users: int, aps: int) -> NDArray[np.float32]:
    """The observation with room for `users` × `aps`. Places that `problem` does not fill have no signal."""
    from jpalb_envs import encoder  # loads Numba, which --help must not wait for

    scenario, flat = problem.scenario, np.zeros(size(users, aps), dtype=np.float32)
    if scenario.num_users > users or scenario.num_aps > aps:
        raise ValueError(f"{problem} does not fit an observation of {aps} APs and {users} users")
    parts = split(flat, users, aps)
    encoder.fill(problem, parts.links, parts.aps, parts.users)
    parts.aps[2, : scenario.num_aps] = 1 if awake is None else awake
    full_w = scenario.awake_power_w + scenario.amplifier_factor * scenario.max_power_w
    parts.costs[:] = scenario.awake_power_w / full_w, wake_cost_w / (wake_cost_w + full_w), scenario.sensing
    return flat


class LinkObservation:
    """The default observation: a flat float32 vector in [-1, 1]."""

    def space(self, scenario: Scenario) -> spaces.Space[Any]:
        """A Box of 3 U K + 3 K + 2 U + 3 entries."""
        return spaces.Box(-1, 1, (size(scenario.num_users, scenario.num_aps),), np.float32)

    def __call__(self, scenario: Scenario, problem: Problem, awake: Bools, wake_cost_w: float) -> Any:
        """One observation."""
        return encode(problem, awake, wake_cost_w, scenario.num_users, scenario.num_aps)
