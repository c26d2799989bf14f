"""Users and a target that move, and a load that rises and falls."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats
from jpalb_opt.foundation.settings import setting, validate
from jpalb_opt.model import propagation
from jpalb_opt.model.drops.site import Site
from jpalb_opt.model.drops.terrain import Terrain, terrain_of
from jpalb_opt.model.fading.coefficients import build_problem
from jpalb_opt.model.geometry import Area, with_height
from jpalb_opt.model.network import Network
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.scenario import Scenario

# An assumed shape, hour by hour from midnight: a trough before dawn and a peak in the evening.
_DAILY_LOAD = (
    *(0.55, 0.4, 0.3, 0.25, 0.2, 0.2, 0.3, 0.45, 0.6, 0.7, 0.75, 0.8),
    *(0.85, 0.85, 0.8, 0.8, 0.85, 0.9, 0.95, 1.0, 1.0, 1.0, 0.9, 0.7),
)
_TURN_RAD_PER_ROOT_S = 0.15
_SURVEY_GRID = np.stack(np.meshgrid(*[np.linspace(0.1, 0.9, 4)] * 2), axis=2).reshape(-1, 2)
SURVEY_SPOTS = len(_SURVEY_GRID)


@dataclass(frozen=True, kw_only=True, eq=False)
class MovingNetwork(Network):
    """A Network of the users who are present, and the state of all U user slots that the next step needs."""

    step: int
    time_of_day: float  # in [0, 1)
    expected_share: float  # of the slots that are taken, where users come and go at random
    survey_gain: Floats  # (SURVEY_SPOTS, K): the typical gains, free of chance, on a grid of spots over the area
    last_echo_gain: Floats  # (R, K): that of the step before
    present: Bools
    slots_m: Floats
    links: Floats  # what propagation.draw_links drew for each slot, blended from step to step
    headings: Floats  # one a slot, then the target's
    target_home_m: Floats | None  # None where no target moves


@dataclass(frozen=True, kw_only=True)
class Mobility:
    """A source of drops that follow one another in time. `scenario.num_users` is the peak load."""

    step_s: float = setting(5.0, "time between decisions", 1e-3, 1e5)
    user_speed_mps: float = setting(1.5, "speed of users", 0, 200)
    target_speed_mps: float = setting(1.5, "speed of the target", 0, 200)
    target_range_m: float = setting(50.0, "how far the target strays in x and in y", 1e-3, 1e5)
    decorrelation_m: float = setting(
        50.0, "distance over which shadowing and line of sight decorrelate to 1/e", 1e-3, 1e6
    )
    load_profile: float | tuple[float, ...] = setting(
        _DAILY_LOAD, "share of users present, at even intervals through a day", 0, 1, many=True
    )
    day_steps: int = setting(96, "steps in which the load profile repeats", 1)
    stay_steps: float | None = setting(None, "mean stay of a user; with it, users come and go at random", 1, 1e9)
    mean_presence: float = setting(0.9, "with stay_steps, the mean presence as a share of the load profile", 0, 1)
    site: Site = field(default_factory=Site)

    def __post_init__(self) -> None:
        validate(self)
        site = self.site
        if site.radio_map is None:
            if any(gain is not None for gain in (site.gain, site.echo_gain, site.clutter_gain)):
                raise ValueError(
                    "moving users need positions, not gains, or else a radio map; use the static environment for gains"
                )
        elif site.spots_m is None:
            raise ValueError("users can move on a radio map only if the positions of its spots are given")
        elif site.echo_gain is not None and self.target_speed_mps not in (0, Mobility.target_speed_mps):
            raise ValueError("given echo gains hold the target still; leave out them or target_speed_mps")

    def for_drop(self, drop: int) -> "Mobility":
        """The same, with users who start as in the site's drop of that number."""
        return replace(self, site=self.site.for_drop(drop)) if self.site.num_drops > 1 else self

    def users_present(self, scenario: Scenario, step: int) -> int:
        """The interpolated profile × `num_users`, rounded. At least 1, since the target is lit by data beams."""
        return max(1, round(self._load(step) * scenario.num_users))

    def _load(self, step: int) -> float:
        return _interpolated(self.load_profile, step / self.day_steps)

    def __call__(self, scenario: Scenario, rng: np.random.Generator, previous: Problem | None) -> Problem:
        """The drop one step after `previous`. Its scenario counts the users who are present."""
        if previous is None:
            first = self.site.draw_network(scenario, rng, None)
            terrain = terrain_of(self.site, scenario, first)
            state = self._start(terrain, first, rng)
        else:
            assert isinstance(previous.network, MovingNetwork)
            terrain = terrain_of(self.site, scenario, previous.network)
            state = self.advance(terrain, previous.network, rng)
        users = state.slots_m[state.present]
        gain, spots = terrain.gain(users, state.links[state.present])
        network = replace(state, users_m=users, gain=gain, spots=spots, echo_gain=self.echo_gain(scenario, state))
        return build_problem(with_present(scenario, state.present), network, rng)

    def advance(
        self, terrain: Terrain, state: MovingNetwork, rng: np.random.Generator, copies: int = 1
    ) -> MovingNetwork:
        """The slots and the target one step later. The slots may be those of several `copies` of one network."""
        return self._come_and_go(terrain, self._move(terrain, state, rng), rng, copies)

    def echo_gain(self, scenario: Scenario, state: MovingNetwork) -> Floats:
        """The echo from where the target now is, unless the site gives it."""
        if state.layout is None or not len(state.layout.receivers_m) or self.site.echo_gain is not None:
            return state.echo_gain
        return propagation.echo_gain(scenario, state.layout)

    def _start(self, terrain: Terrain, first: Network, rng: np.random.Generator) -> MovingNetwork:
        scenario, area = terrain.scenario, terrain.area
        if self.site.radio_map is None:
            self.site.check_inside(scenario, "moving users")
        assert first.users_m is not None
        share = self.mean_presence * self._load(0)
        if self.stay_steps is None:
            present = rng.permutation(scenario.num_users) < self.users_present(scenario, 0)
        else:
            chance = rng.random(scenario.num_users)
            present = (chance < share) | (chance == chance.min())
        spots_m = with_height(area.corner_m + _SURVEY_GRID * area.size_m, scenario.user_height_m)
        return MovingNetwork(
            **vars(first),
            step=0,
            time_of_day=0.0,
            expected_share=share,
            survey_gain=terrain.typical_gain(spots_m),
            last_echo_gain=first.echo_gain,
            present=present,
            slots_m=first.users_m,
            links=propagation.draw_links(scenario, rng),
            headings=rng.uniform(0, 2 * np.pi, scenario.num_users + 1),
            target_home_m=first.layout.target_m if first.layout and self.site.echo_gain is None else None,
        )

    def _move(self, terrain: Terrain, state: MovingNetwork, rng: np.random.Generator) -> MovingNetwork:
        headings = rng.normal(state.headings, _TURN_RAD_PER_ROOT_S * np.sqrt(self.step_s))
        walked_m = self.user_speed_mps * self.step_s
        slots, headings[:-1] = _walk(state.slots_m, headings[:-1], walked_m, terrain.area)
        layout = state.layout
        if layout is not None and state.target_home_m is not None:
            home = Area(state.target_home_m[:2] - self.target_range_m, np.full(2, 2 * self.target_range_m))
            strayed_m = self.target_speed_mps * self.step_s
            target, headings[-1:] = _walk(layout.target_m[None], headings[-1:], strayed_m, home)
            layout = replace(layout, target_m=target[0])
        kept = np.exp(-walked_m / self.decorrelation_m)
        fresh = propagation.draw_links(terrain.scenario, rng)
        return replace(
            state,
            step=state.step + 1,
            time_of_day=(state.step + 1) % self.day_steps / self.day_steps,
            last_echo_gain=state.echo_gain,
            layout=layout,
            slots_m=slots,
            headings=headings,
            links=kept * state.links + np.sqrt(1 - kept**2) * fresh,
        )

    def _come_and_go(
        self, terrain: Terrain, state: MovingNetwork, rng: np.random.Generator, copies: int
    ) -> MovingNetwork:
        scenario = terrain.scenario
        if self.stay_steps is None:
            present, share = self._as_the_profile(scenario, state, rng), state.expected_share
        else:
            present, share = self._at_random(state, 1 / self.stay_steps, rng, copies)
        if np.array_equal(present, state.present):
            return replace(state, expected_share=share)
        arrived = (present & ~state.present)[:, None]
        return replace(
            state,
            present=present,
            expected_share=share,
            slots_m=np.where(arrived, terrain.draw_users(rng), state.slots_m),
            links=np.where(arrived[..., None], propagation.draw_links(scenario, rng), state.links),
        )

    def _as_the_profile(self, scenario: Scenario, state: MovingNetwork, rng: np.random.Generator) -> Bools:
        change = self.users_present(scenario, state.step) - int(state.present.sum())
        present = state.present.copy()
        if change:
            present[rng.choice(np.flatnonzero(present == (change < 0)), abs(change), replace=False)] = change > 0
        return present

    def _at_random(
        self, state: MovingNetwork, leaving: float, rng: np.random.Generator, copies: int
    ) -> tuple[Bools, float]:
        """Each slot is a chain of its own. Arrivals lift the expected share to its goal; nobody is sent away.

        The last user stays, since the target is lit by data beams.
        """
        staying, free = state.expected_share * (1 - leaving), max(1 - state.expected_share, 1e-12)
        arriving = min(max((self.mean_presence * self._load(state.step) - staying) / free, 0.0), 1.0)
        chance = rng.random(len(state.present))
        present = np.where(state.present, chance >= leaving, chance < arriving)
        before, after = state.present.reshape(copies, -1), present.reshape(copies, -1)
        for empty in np.flatnonzero(~after.any(axis=1)):
            after[empty, np.argmax(before[empty])] = True
        return present, staying + free * arriving


def _walk(points_m: Floats, headings: Floats, length_m: float, area: Area) -> tuple[Floats, Floats]:
    """Move points along their headings, bouncing off the sides of the area; return both anew."""
    corner_m, side_m = area.corner_m, area.size_m
    direction = np.stack([np.cos(headings), np.sin(headings)], axis=1)
    unfolded = (points_m[:, :2] - corner_m + length_m * direction) % (2 * side_m)
    direction[unfolded > side_m] *= -1
    moved = np.column_stack([corner_m + side_m - np.abs(side_m - unfolded), points_m[:, 2]])
    return moved, np.arctan2(direction[:, 1], direction[:, 0])


@lru_cache(maxsize=1024)
def _interpolated(profile: float | tuple[float, ...], days: float) -> float:
    values = np.atleast_1d(profile)
    return float(np.interp(days, np.arange(len(values)) / len(values), values, period=1))


def with_present(scenario: Scenario, present: Bools) -> Scenario:
    """The scenario of the users who are present, each with their own rate."""
    rates = tuple(scenario.rates[present]) if isinstance(scenario.min_rate, tuple) else scenario.min_rate
    return _with_users(scenario, int(np.count_nonzero(present)), rates)


@lru_cache(maxsize=256)
def _with_users(scenario: Scenario, count: int, rates: float | tuple[float, ...]) -> Scenario:
    return replace(scenario, num_users=count, min_rate=rates)
