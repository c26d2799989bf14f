"""Users and a target that move, and a load that rises and falls."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jpalb_opt.foundation.abilities import Ability
from jpalb_opt.foundation.arrays import Bools, Floats
from jpalb_opt.foundation.settings import setting, validate
from jpalb_opt.foundation.stacks import Rng, across, each
from jpalb_opt.model import propagation
from jpalb_opt.model.drops.moving_network import MovingNetwork
from jpalb_opt.model.drops.site import Site
from jpalb_opt.model.drops.terrain import MappedTerrain, ModelledTerrain, StreetTerrain, Terrain, bounce
from jpalb_opt.model.fading.coefficients import build_problem
from jpalb_opt.model.geometry import Area
from jpalb_opt.model.network import HiddenStateError, Network
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.scenario import Scenario

# An assumed shape, hour by hour from midnight: a trough before dawn and a peak in the evening.
_DAILY_LOAD = (
    *(0.55, 0.4, 0.3, 0.25, 0.2, 0.2, 0.3, 0.45, 0.6, 0.7, 0.75, 0.8),
    *(0.85, 0.85, 0.8, 0.8, 0.85, 0.9, 0.95, 1.0, 1.0, 1.0, 0.9, 0.7),
)
_TURN_RAD_PER_ROOT_S = 0.15


class Users(NamedTuple):
    """The user slots in one step."""

    step: Any
    present: Bools
    expected_share: Any
    slots_m: Floats
    links: Floats
    arrived: Bools


@dataclass(frozen=True, kw_only=True)
class Mobility:
    """A source of drops that follow one another in time. `scenario.num_users` is the peak load."""

    abilities: ClassVar[Ability] = Ability.STATELESS | Ability.STACKS | Ability.SAMPLES_FUTURES

    step_s: float = setting(5.0, "time between decisions", 1e-3, 1e5)
    user_speed_mps: float = setting(1.5, "speed of users", 0, 200)
    target_speed_mps: float = setting(1.5, "speed of the target", 0, 200)
    target_range_m: float = setting(50.0, "how far the target strays in x and in y", 1e-3, 1e5)
    decorrelation_m: float = setting(
        50.0, "distance over which shadowing and line of sight decorrelate to 1/e", 1e-3, 1e6
    )
    load_profile: float | tuple[float, ...] = setting(
        _DAILY_LOAD,
        "share of users present, at even intervals through a day; or a file of them",
        0,
        1,
        many=True,
        file=True,
    )
    day_steps: int = setting(96, "steps in which the load profile repeats", 1)
    stay_steps: float | None = setting(None, "mean stay of a user; with it, users come and go at random", 1, 1e9)
    mean_presence: float = setting(0.9, "with stay_steps, the mean presence as a share of the load profile", 0, 1)
    start_within_steps: int = setting(1, "an episode starts at a random one of the first so many steps of a day", 1)
    off_map: str = setting("refuse", "what to do where a trace's user leaves the map", choices=("refuse", "absent"))
    site: Site = field(default_factory=Site)

    def __post_init__(self) -> None:
        validate(self)
        site = self.site
        if site.trace is not None:
            raise ValueError("give a site with a trace to the environment as site, and not within drops")
        if site.radio_map is None:
            if any(gain is not None for gain in (site.gain, site.echo_gain, site.clutter_gain)):
                raise ValueError(
                    "moving users need positions, not gains, or else a radio map; use the static environment for gains"
                )
        elif site.spots_m is None:
            raise ValueError("users can move on a radio map only if the positions of its spots are given")
        elif site.echo_gain is not None and self.target_speed_mps not in (0, Mobility.target_speed_mps):
            raise ValueError("given echo gains hold the target still; leave out them or target_speed_mps")

    @property
    def streets_m(self) -> Floats | None:
        """The spots that users keep to, if they walk on streets."""
        return None

    def for_drop(self, drop: int) -> "Mobility":
        """The same, with users who start as in the site's drop of that number."""
        return replace(self, site=self.site.for_drop(drop)) if self.site.num_drops > 1 else self

    def users_present(self, scenario: Scenario, step: int) -> int:
        """The interpolated profile × `num_users`, rounded. At least 1, since the target is lit by data beams."""
        return max(1, round(self._load(step) * scenario.num_users))

    def _load(self, step: Any) -> Any:
        return np.interp(step / self.day_steps % 1, *self._day)

    @cached_property
    def _day(self) -> tuple[Floats, Floats]:
        """The times of day and the loads at them, from midnight to midnight."""
        loads = np.atleast_1d(self.load_profile)
        return np.arange(len(loads) + 1) / len(loads), np.append(loads, loads[0])

    def __call__(self, scenario: Scenario, rng: np.random.Generator, previous: Problem | None) -> Problem:
        """The drop one step after `previous`. Its scenario counts the users who are present."""
        return present_problem(scenario, self.draw_network(scenario, rng, previous), rng)

    def draw_network(self, scenario: Scenario, rng: np.random.Generator, previous: Problem | None) -> MovingNetwork:
        """The positions and gains of all slots, one step after `previous`."""
        if previous is None:
            return self._start(scenario, rng)
        if not isinstance(previous.network, MovingNetwork):
            raise HiddenStateError(
                "moving users on needs the simulator's hidden state, which this problem lacks; "
                'use a branch of the environment, or give it track="open"'
            )
        return self.draw_next(scenario, rng, previous.network)

    def draw_next(self, scenario: Scenario, rng: Rng, last: MovingNetwork) -> MovingNetwork:
        """The same from a network, which may be a stack."""
        terrain = self.terrain(scenario, last)
        return self._looking_ahead(terrain, self.advance(terrain, last, rng))

    def sample_next(
        self, scenario: Scenario, last: MovingNetwork, rng: np.random.Generator, count: int
    ) -> MovingNetwork:
        """A stack of `count` independent samples of the step after `last`."""
        copies = across(lambda part: np.broadcast_to(part, (count, *np.shape(part))), last)
        return self.advance(self.terrain(scenario, last), copies, np.full(count, rng))

    def terrain(self, scenario: Scenario, network: Network) -> Terrain:
        """What the users walk on in the episode that `network` belongs to."""
        if (radio_map := self.site.radio_map) is not None:
            assert network.spots is not None
            return MappedTerrain(scenario, radio_map, np.asarray(radio_map.stream_of(network.spots[..., 0])))
        assert network.layout is not None
        return ModelledTerrain(scenario, self.site.square(scenario), network.layout)

    def advance(self, terrain: Terrain, state: MovingNetwork, rng: Rng, copies: int = 1) -> MovingNetwork:
        """The slots and the target one step later. With several `copies`, a stack of so many independent samples."""
        last = state
        if copies > 1:
            last = across(lambda part: np.broadcast_to(part, (copies, *np.shape(part))), state)
            rng = np.full(copies, rng)
        scenario, layout = terrain.scenario, last.layout
        turns = each(rng, lambda one: one.standard_normal(scenario.num_users + 1))
        headings = last.headings + _TURN_RAD_PER_ROOT_S * np.sqrt(self.step_s) * turns
        if layout is not None and last.target_home_m is not None:
            home = Area(last.target_home_m[..., None, :2] - self.target_range_m, np.full(2, 2 * self.target_range_m))
            target_m = bounce(
                layout.target_m[..., None, :], headings[..., -1:], self.target_speed_mps * self.step_s, home
            )
            layout = replace(layout, target_m=target_m[..., 0, :])
        users = self._next_users(terrain, last, headings, rng)
        moved_m = (users.slots_m - last.slots_m) * ~users.arrived[..., None]
        news = {"headings": headings, "layout": layout, "last_echo_gain": last.echo_gain, "moved_m": moved_m}
        state = replace(last, **self._fields(terrain, users), **news)
        return replace(state, echo_gain=self.echo_gain(scenario, state))

    def _next_users(self, terrain: Terrain, last: MovingNetwork, headings: Floats, rng: Rng) -> Users:
        """Users walk, come and go. What is in their way turns `headings` in place."""
        scenario, step, walked_m = terrain.scenario, last.step + 1, self.user_speed_mps * self.step_s
        slots_m = terrain.walk(last.slots_m, headings[..., :-1], walked_m)
        kept = np.exp(-walked_m / self.decorrelation_m)
        links = kept * last.links + np.sqrt(1 - kept**2) * terrain.draw_links(rng)
        present, share = self._come_and_go(scenario, rng, last, step)
        changed, arrived = (present != last.present).any(axis=-1), present > last.present
        if changed.any():
            some = np.asarray(rng)[changed]
            slots_m[arrived] = terrain.draw_users(some, changed)[arrived[changed]]
            links[arrived] = terrain.draw_links(some)[arrived[changed]]
        return Users(step, present, share, slots_m, links, arrived)

    def _fields(self, terrain: Terrain, users: Users) -> dict[str, Any]:
        """Those of a MovingNetwork that follow from its users."""
        gain, spots = terrain.gain(users.slots_m, users.links)
        fields = {name: value for name, value in users._asdict().items() if name != "arrived"}
        time_of_day = users.step % self.day_steps / self.day_steps
        return fields | {"gain": gain, "spots": spots, "users_m": users.slots_m, "time_of_day": time_of_day}

    def _looking_ahead(self, terrain: Terrain, state: MovingNetwork) -> MovingNetwork:
        """`state` with what an operator can read from a map of the streets."""
        if not isinstance(terrain, StreetTerrain):
            return state
        ahead_db = terrain.ahead_db(state.slots_m, state.spots, state.moved_m, self.user_speed_mps * self.step_s)
        return replace(state, ahead_db=ahead_db, arrivals=self._arrivals(state))

    def _arrivals(self, state: MovingNetwork) -> Any:
        slots, taken = state.present.shape[-1], state.present.sum(axis=-1)
        if self.stay_steps is None:
            return np.maximum(np.round(self._load(state.step + 1) * slots) - taken, 0)
        return self._arriving(state.expected_share, state.step + 1)[0] * (slots - taken)

    def echo_gain(self, scenario: Scenario, state: MovingNetwork) -> Floats:
        """The echo from where the target now is, unless the site gives it."""
        if state.layout is None or not state.layout.receivers_m.size or self.site.echo_gain is not None:
            return state.echo_gain
        return propagation.echo_gain(scenario, state.layout)

    def _start(self, scenario: Scenario, rng: np.random.Generator) -> MovingNetwork:
        first = self.site.draw_network(scenario, rng, None)
        terrain = self.terrain(scenario, first)
        if self.site.radio_map is None:
            self.site.check_inside(scenario, "moving users")
        users = self._first_users(terrain, first, rng)
        state = MovingNetwork(
            **vars(first) | self._fields(terrain, users),
            survey_db=terrain.survey_db(),
            last_echo_gain=first.echo_gain,
            headings=rng.uniform(0, 2 * np.pi, scenario.num_users + 1),
            target_home_m=first.layout.target_m if first.layout and self.site.echo_gain is None else None,
            moved_m=np.zeros_like(users.slots_m),
        )
        state, step = self._looking_ahead(terrain, state), users.step
        if step and state.layout is not None and state.target_home_m is not None:  # the target has strayed by now
            reach_m = min(self.target_range_m, self.target_speed_mps * self.step_s * abs(step))
            target_m = state.target_home_m + np.append(rng.uniform(-reach_m, reach_m, 2), 0)
            echo_gain = self.echo_gain(
                scenario, state := replace(state, layout=replace(state.layout, target_m=target_m))
            )
            return replace(state, echo_gain=echo_gain, last_echo_gain=echo_gain)
        return state

    def _first_users(self, terrain: Terrain, first: Network, rng: np.random.Generator) -> Users:
        scenario, step = terrain.scenario, int(rng.integers(self.start_within_steps))
        share = self.mean_presence * self._load(step)
        if self.stay_steps is None:
            present = rng.permutation(scenario.num_users) < self.users_present(scenario, step)
        else:
            chance = rng.random(scenario.num_users)
            present = (chance < share) | (chance == chance.min())
        # The site's own first users are at the spots of one stream only.
        slots_m = terrain.draw_users(rng, np.array(True)) if isinstance(terrain, StreetTerrain) else first.users_m
        assert slots_m is not None
        return Users(step, present, share, slots_m, terrain.draw_links(rng), present)

    def _come_and_go(self, scenario: Scenario, rng: Rng, last: MovingNetwork, step: Any) -> tuple[Bools, Any]:
        """Who is present in `step`, and the expected share.

        With `stay_steps`, each slot is a chain of its own. Arrivals lift the expected share to its goal; nobody is
        sent away. The last user stays, since the target is lit by data beams.
        """
        if self.stay_steps is None:
            return each(rng, partial(self._as_the_profile, scenario), last.present, step), last.expected_share
        leaving, (arriving, share) = 1 / self.stay_steps, self._arriving(last.expected_share, step)
        chance = each(rng, lambda one: one.random(scenario.num_users))
        present = np.where(last.present, chance >= leaving, chance < arriving[..., None])
        if not (anyone := present.any(axis=-1, keepdims=True)).all():
            present |= ~anyone & last.present & (last.present.cumsum(axis=-1) == 1)
        return present, share

    def _arriving(self, last_share: Any, step: Any) -> tuple[Any, Any]:
        """The chance that a free slot is taken in `step`, and the expected share then."""
        assert self.stay_steps is not None
        staying, free = last_share * (1 - 1 / self.stay_steps), np.maximum(1 - last_share, 1e-12)
        arriving = np.minimum(np.maximum((self.mean_presence * self._load(step) - staying) / free, 0.0), 1.0)
        return arriving, staying + free * arriving

    def _as_the_profile(self, scenario: Scenario, rng: np.random.Generator, before: Bools, step: int) -> Bools:
        change, present = self.users_present(scenario, step) - np.count_nonzero(before), before.copy()
        if change:
            present[rng.choice(np.flatnonzero(before == (change < 0)), abs(change), replace=False)] = change > 0
        return present


def present_problem(scenario: Scenario, network: Network, rng: np.random.Generator) -> Problem:
    """The Problem of the users who are present in a network of all slots."""
    if isinstance(network, MovingNetwork):
        here, spots = network.present, network.spots
        scenario, spots = with_present(scenario, here), None if spots is None else spots[here]
        network = replace(network, gain=network.gain[here], users_m=network.slots_m[here], spots=spots)
    return build_problem(scenario, network, rng)


def with_present(scenario: Scenario, present: Bools) -> Scenario:
    """The scenario of the users who are present, each with their own rate."""
    rates = tuple(scenario.rates[present]) if isinstance(scenario.min_rate, tuple) else scenario.min_rate
    return _with_users(scenario, int(np.count_nonzero(present)), rates)


@lru_cache(maxsize=256)
def _with_users(scenario: Scenario, count: int, rates: float | tuple[float, ...]) -> Scenario:
    return replace(scenario, num_users=count, min_rate=rates)
