"""The state of a network whose users move: what an operator can know of it, and what only the simulator does."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from jpalb_opt.foundation.arrays import Bools, Floats
from jpalb_opt.model.network import HiddenStateError, Network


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

    def observable(self) -> ObservedNetwork:
        """The network without the hidden state."""
        return ObservedNetwork(**{name: getattr(self, name) for name in _OBSERVED})


_OBSERVED = tuple(field.name for field in fields(ObservedNetwork))
_HIDDEN = {field.name for field in fields(MovingNetwork)}.difference(_OBSERVED)
