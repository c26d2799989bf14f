"""Many samples of the next step of moving users, drawn together."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats
from jpalb_opt.model.drops.mobility import Mobility, MovingNetwork, with_present
from jpalb_opt.model.drops.terrain import terrain_of
from jpalb_opt.model.fading.coefficients import build_problem
from jpalb_opt.model.network import Network
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.scenario import MAX_USERS, Scenario


@dataclass(frozen=True, eq=False)
class Futures:
    """N steps of the same U user slots: `gain` (N, U, K), `present` (N, U) and `echo_gain` (N, R, K)."""

    scenario: Scenario
    gain: Floats
    present: Bools
    echo_gain: Floats
    clutter_gain: Floats

    def with_real(self, problem: Problem) -> "Futures":
        """The same, and last the step of a problem."""
        network = problem.network
        assert isinstance(network, MovingNetwork)
        gain = np.zeros(self.gain.shape[1:])
        gain[network.present] = network.gain
        parts = {"gain": gain, "present": network.present, "echo_gain": network.echo_gain}
        return replace(self, **{name: np.concatenate([getattr(self, name), [part]]) for name, part in parts.items()})  # type: ignore[arg-type]

    def problem(self, step: int, rng: np.random.Generator) -> Problem:
        """One of the steps as a Problem."""
        present = self.present[step]
        network = Network(gain=self.gain[step, present], echo_gain=self.echo_gain[step], clutter_gain=self.clutter_gain)
        return build_problem(with_present(self.scenario, present), network, rng)


def draw_futures(source: Mobility, scenario: Scenario, rng: np.random.Generator, now: Problem, count: int) -> Futures:
    """At least `count` steps, each distributed as `source(scenario, rng, now)` is.

    Users who come and go at random are independent, so one step of a crowd of their copies gives many samples.
    """
    state, slots = now.network, scenario.num_users
    assert isinstance(state, MovingNetwork) and source.stay_steps is not None
    copies = min(MAX_USERS // slots, count)
    each = np.tile(np.arange(slots), copies)
    crowd = replace(
        state,
        present=state.present[each],
        slots_m=state.slots_m[each],
        links=state.links[each],
        headings=state.headings[np.append(each, slots)],
    )
    terrain = terrain_of(source.site, _crowded(scenario, len(each)), state)
    steps = [source.advance(terrain, crowd, rng, copies) for _ in range(-(-count // copies))]
    return Futures(
        scenario,
        np.concatenate([terrain.gain(step.slots_m, step.links)[0] for step in steps]).reshape(
            -1, slots, scenario.num_aps
        ),
        np.concatenate([step.present for step in steps]).reshape(-1, slots),
        np.repeat([source.echo_gain(scenario, step) for step in steps], copies, axis=0),
        state.clutter_gain,
    )


@lru_cache(maxsize=16)
def _crowded(scenario: Scenario, users: int) -> Scenario:
    """Only the propagation of the result is used."""
    return replace(scenario, num_users=users, min_rate=0.0, channel_estimate="perfect", fading_samples=16)
