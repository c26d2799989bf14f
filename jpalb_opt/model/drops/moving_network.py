"""The state of a network whose users move: what an operator can know of it, and what only the simulator does."""

from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from jpalb_opt.foundation.arrays import Bools, Floats, Singles, frozen
from jpalb_opt.model.network import HiddenStateError, Network


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Sealed:
    """Hidden state that a controller cannot read, but can hand back to a source of drops to sample a future."""

    _links: Floats
    _headings: Floats


@dataclass(frozen=True, kw_only=True, eq=False)
class ObservedNetwork(Network):
    """A Network with a clock, and U slots that users take and leave. A Problem's `gain` has only present users."""

    step: Any
    time_of_day: Any  # in [0, 1)
    expected_share: Any  # of the slots that are taken, where users come and go at random
    survey_db: Floats  # (spots, K): the typical gains, free of chance, where a newcomer may appear
    last_echo_gain: Floats  # (R, K): that of the step before
    present: Bools
    slots_m: Floats
    moved_m: Floats  # (U, 3): how each slot moved in the last step; 0 for a newcomer
    target_home_m: Floats | None  # None where no target moves
    # On streets: the gains a little further on (probes, U, K), and the newcomers to expect in the next step.
    ahead_db: Floats | None = None
    arrivals: Any = None
    arrived: Bools | None = None  # (U,): the slots that a newcomer took in this step
    sealed: Sealed | None = field(default=None, repr=False)

    def observable(self, with_seal: bool) -> "ObservedNetwork":
        """The same, perhaps without its seal."""
        return self if with_seal else replace(self, sealed=None)

    def measured(self, gain: Floats, ahead_db: Singles | None = None) -> "ObservedNetwork":
        """The same with measured gains and probes. It has no seal, and whatever says where the users are is None."""
        known = _observed(self)
        known.update(gain=gain, ahead_db=ahead_db, users_m=None, spots=None, slots_m=None, moved_m=None)
        return ObservedNetwork(**known)

    if not TYPE_CHECKING:  # a type checker would take every name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name in _HIDDEN:
                raise HiddenStateError(
                    f'{name} is hidden state of the simulator; to read it, give the Entry or environment track="open"'
                )
            raise AttributeError(f"a network has no attribute {name!r}")


@dataclass(frozen=True, kw_only=True, eq=False)
class MovingNetwork(ObservedNetwork):
    """The same with the hidden state that the next step needs."""

    links: Floats  # what propagation.draw_links drew for each slot, blended from step to step
    headings: Floats  # one a slot, then the target's

    def observable(self, with_seal: bool) -> ObservedNetwork:
        """The network without the hidden state, or with that under a seal."""
        sealed = Sealed(frozen(self.links.view()), frozen(self.headings.view())) if with_seal else None
        return ObservedNetwork(**_observed(self), sealed=sealed)


def simulated(network: Network | None) -> MovingNetwork:
    """A network with its hidden state, which may have been sealed. This is for a source of drops to move it on."""
    if isinstance(network, MovingNetwork):
        return network
    if not isinstance(network, ObservedNetwork):
        raise ValueError("users can move on only from a drop in which they move")
    if network.sealed is None:
        raise HiddenStateError(
            "moving users on needs the simulator's hidden state, which measured gains and the plain track lack; "
            'use track="open". A trace has one future only, so no track allows it while one is scored'
        )
    return MovingNetwork(**_observed(network), links=network.sealed._links, headings=network.sealed._headings)


def _observed(network: ObservedNetwork) -> dict[str, Any]:
    return {name: getattr(network, name) for name in _OBSERVED}


_OBSERVED = tuple(each.name for each in fields(ObservedNetwork) if each.name != "sealed")
_HIDDEN = ("links", "headings")
