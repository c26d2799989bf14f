"""The sensor between the simulator and its controller. It makes the users' gains noisy or late, or hides some.

The formulas index from the last axis, so they take one episode or a row for each of many. A table of gains is in dB,
with the shape (layers, U, K) and a place for every user slot. Its first layer holds the gains themselves. On streets
the others hold the probes, which would otherwise give the true gains away.
"""

import copy
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats, Ints, Singles
from jpalb_opt.foundation.settings import setting, validate
from jpalb_opt.foundation.stacks import Rng, each
from jpalb_opt.model.drops.moving_network import ObservedNetwork
from jpalb_opt.model.fading.coefficients import build_problem
from jpalb_opt.model.network import Network, read_only, with_fields
from jpalb_opt.model.problem import Problem, has_closed_form

_NO_PATH_DB = -290.0  # a radio map has -300 dB where there is none
_NEPERS_A_DB = np.log(10) / 10


@dataclass(frozen=True, kw_only=True, eq=False)
class Truth:
    """What there is to measure in one step."""

    gains_db: Singles  # (layers, U, K)
    arrived: Bools  # (U,): the slots that have a newcomer
    survey_db: Floats | None  # (spots, K), where users move


class Noise:
    """The generator of a sensor's errors. Like a World it draws once, so a state has one future."""

    def __init__(self, rng: Rng) -> None:
        self.rng = rng
        self._drawn: tuple[Floats, Noise] | None = None

    def draw(self, shape: tuple[int, ...]) -> tuple[Floats, "Noise"]:
        """Standard normals in this shape for each episode, and the Noise of the step after."""
        if self._drawn is None:
            self._drawn = each(self.rng, lambda one: one.standard_normal(shape)), Noise(self.rng)
        return self._drawn


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """What a sensor holds in one step. It is part of the State."""

    tables_db: tuple[Singles, ...]
    """The table of this step, and then those of the steps before. The controller has only the last."""
    typical_db: Singles
    """For each AP (K,), what stands for a gain that it has never measured."""
    noise: Noise
    _problems: dict[int | None, Problem] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_problems": {}}  # copied arrays would not be read-only

    def problem(self, true: Problem, row: int | None = None) -> Problem:
        """The drop `true` as it is measured. In a batch it is that of environment number `row`."""
        if row not in self._problems:
            known_db = self.tables_db[-1]
            self._problems[row] = _measured_problem(true, known_db if row is None else known_db[row])
        return self._problems[row]

    def with_future_of(self, rng: np.random.Generator) -> Self:
        """The same present, with later errors that follow from `rng`. That generator stays as it is."""
        seed = copy.deepcopy(rng).integers(2**63)
        return replace(self, noise=Noise(np.random.default_rng(seed)))

    def taken_from(self, rows: Ints | int) -> Self:
        """What these rows of a batch have measured. The generators stay where they are."""
        tables_db = tuple(table_db[rows] for table_db in self.tables_db)
        return replace(self, tables_db=tables_db, typical_db=self.typical_db[rows])

    def with_rows(self, rows: Ints, other: "Reading") -> "Reading":
        """That of a batch, with the rows of `other` in the place of `rows`."""

        def joined(old: Any, new: Any) -> Any:
            array = old.copy()
            array[rows] = new
            return array

        return Reading(
            tables_db=tuple(map(joined, self.tables_db, other.tables_db)),
            typical_db=joined(self.typical_db, other.typical_db),
            noise=Noise(joined(self.noise.rng, other.noise.rng)),
        )


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """How well a controller knows the gains from the APs to the users. By default it knows them exactly."""

    gain_error_db: float = setting(0.0, "standard deviation of the error in each measured gain", 0, 40)
    gain_delay_steps: int = setting(0, "steps by which measured gains reach the controller late", 0, 10**6)
    hide_sleepers: bool = setting(False, "only the APs that are awake measure their gains")

    def __post_init__(self) -> None:
        validate(self)

    @property
    def in_use(self) -> list[str]:
        """The names of the settings that keep the controller from the truth."""
        return [name for name, value in vars(self).items() if value]

    @property
    def _following_users(self) -> list[str]:
        """Those of them that follow a user from one step to the next."""
        return [name for name in self.in_use if name != "gain_error_db"]

    def check_task(self, carries_over: bool, episode_steps: int) -> None:
        """Raise for a setting that makes no sense in an environment."""
        if self._following_users and not carries_over:
            raise ValueError(
                f"{self._following_users[0]} needs steps that follow one another, as in the mobile, waking and city "
                "environments; here every step has new users, and starts with all APs awake"
            )
        if self.gain_delay_steps >= episode_steps:
            raise ValueError(
                f"gain_delay_steps must be less than the {episode_steps} steps of an episode, "
                f"got {self.gain_delay_steps}"
            )

    def check_drop(self, problem: Problem) -> None:
        """Raise unless this sensor can measure a drop from a source of the user's."""
        network = problem.network
        if not isinstance(network, Network) or network.gain.shape != problem.signal.shape:
            raise ValueError(f"{self.in_use[0]} needs the gains of each drop, but drops gave no network with them")
        if self._following_users and getattr(network, "arrived", None) is None:
            raise ValueError(f"{self._following_users[0]} needs users who move, but drops gave unrelated ones")
        if has_closed_form(problem.scenario) and not _follows_from_its_gains(problem, network):
            raise ValueError(
                f"{self.in_use[0]} works out a problem from measured gains, but drops gave one whose coefficients "
                "do not follow from the gains of its network"
            )

    def first(self, truth: Truth, rng: Rng) -> Reading:
        """The reading as an episode starts. Every AP is awake, and every user is a newcomer."""
        table_db, noise = self._with_errors(truth.gains_db, Noise(rng))
        typical_db = np.zeros_like(table_db[..., 0, 0, :])
        if self.hide_sleepers:
            assert truth.survey_db is not None
            typical_db[...] = np.median(truth.survey_db, axis=-2)
        return Reading(tables_db=(table_db,) * (self.gain_delay_steps + 1), typical_db=typical_db, noise=noise)

    def next(self, last: Reading, truth: Truth, awake: Bools) -> Reading:
        """The reading one step after the `last`, in which the APs `awake` (K,) are so."""
        table_db, noise = self._with_errors(truth.gains_db, last.noise)
        if self.hide_sleepers:
            typical_db = np.broadcast_to(last.typical_db[..., None, None, :], table_db.shape)
            held_db = _with_newcomers(last.tables_db[0], typical_db, truth.arrived)
            table_db = np.where(awake[..., None, None, :], table_db, held_db)
        # A newcomer's first measurement stands in for those from before it came.
        earlier_db = [_with_newcomers(old_db, table_db, truth.arrived) for old_db in last.tables_db[:-1]]
        return Reading(tables_db=(table_db, *earlier_db), typical_db=last.typical_db, noise=noise)

    def _with_errors(self, gains_db: Singles, noise: Noise) -> tuple[Singles, Noise]:
        """Each link has one error in all layers. Where there is no path, none is measured."""
        if not self.gain_error_db:
            return gains_db, noise
        normals, later = noise.draw(gains_db.shape[-2:])
        error_db = (self.gain_error_db * normals).astype(np.float32)
        table_db = error_db[..., None, :, :] * (gains_db > _NO_PATH_DB)
        table_db += gains_db
        return table_db, later


def _with_newcomers(table_db: Singles, theirs_db: Singles, arrived: Bools) -> Singles:
    """A table in which the slots that have a newcomer are those of another."""
    joined_db = table_db.copy()
    joined_db.swapaxes(-2, -3)[arrived] = theirs_db.swapaxes(-2, -3)[arrived]
    return joined_db


def truth_of_slots(network: Network) -> Truth:
    """That of a network, or of a stack, whose `gain` has a row for every slot."""
    gains_db = 10 * np.log10(network.gain.astype(np.float32) + 1e-30)[..., None, :, :]
    everyone = np.ones(network.gain.shape[:-1], dtype=bool)
    if not isinstance(network, ObservedNetwork):
        return Truth(gains_db=gains_db, arrived=everyone, survey_db=None)
    if network.ahead_db is not None:
        gains_db = np.concatenate([gains_db, network.ahead_db], axis=-3, dtype=np.float32)
    arrived = everyone if network.arrived is None else network.arrived
    return Truth(gains_db=gains_db, arrived=arrived, survey_db=network.survey_db)


def truth_of(problem: Problem, slots: int) -> Truth:
    """That of one drop, in an environment with room for `slots` users."""
    network = problem.network
    assert network is not None
    gain = np.zeros((slots, problem.scenario.num_aps))
    gain[_taken_slots(network)] = network.gain
    return truth_of_slots(with_fields(network, gain=gain))


def measured_slots(network: Network, table_db: Singles) -> Network:
    """A network, or a stack, as a table of gains shows it. Its `gain` has a row for every slot."""
    gain_db = table_db[..., 0, :, :].astype(float)
    gain = np.exp(_NEPERS_A_DB * gain_db) * (gain_db > _NO_PATH_DB)
    has_probes = table_db.shape[-3] > 1
    return network.measured(gain, table_db[..., 1:, :, :] if has_probes else None)


def _measured_problem(true: Problem, table_db: Singles) -> Problem:
    """Correlated fading keeps the users' true directions. Sampled precoders get samples of their own."""
    assert true.network is not None
    of_slots = measured_slots(true.network, table_db)
    network = with_fields(of_slots, gain=of_slots.gain[_taken_slots(true.network)])
    placed = with_fields(network, users_m=true.network.users_m)
    problem = build_problem(true.scenario, placed, np.random.default_rng(0))
    return with_fields(problem, network=read_only(network))


def _taken_slots(network: Network) -> Ints:
    """The slot of each row of one drop's `gain`."""
    return np.flatnonzero(network.present) if isinstance(network, ObservedNetwork) else np.arange(len(network.gain))


def _follows_from_its_gains(problem: Problem, network: Network) -> bool:
    built = build_problem(problem.scenario, network, np.random.default_rng(0))
    names = ("signal", "interference", "echo", "clutter")
    return all(np.allclose(getattr(built, name), getattr(problem, name)) for name in names)
