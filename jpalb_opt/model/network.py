"""The large-scale state of a network at one moment."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from jpalb_opt.foundation.arrays import Floats, Ints, Singles, frozen
from jpalb_opt.model.geometry import Layout

Record = TypeVar("Record")


class HiddenStateError(AttributeError, ValueError):
    """Something asked for what only the simulator knows."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Network:
    """Gains as power ratios, and the positions behind them where those are known.

    There are U users, K APs and R sensing receivers.

    :param gain: β, from each AP to each user, shape (U, K).
    :param echo_gain: From each AP by way of the target to each receiver, shape (R, K).
    :param clutter_gain: From each AP to each receiver by any other way, shape (R, K).
    :param layout: Has the positions `aps_m` (K, 3), `receivers_m` (R, 3) and `target_m` (3,), in metres.
    :param users_m: The users' positions in metres, shape (U, 3).
    :param spots: On a radio map, the rows whose gains the users have, shape (U,).
    """

    gain: Floats
    echo_gain: Floats
    clutter_gain: Floats
    layout: Layout | None = None
    users_m: Floats | None = None
    spots: Ints | None = None

    def observable(self, with_seal: bool) -> "Network":
        """The network without what only the simulator knows. `with_seal`, a source of drops can still go on from it."""
        return self

    def measured(self, gain: Floats, ahead_db: Singles | None = None) -> "Network":
        """The network with measured gains, and without what would give the true ones away, such as the users' places.

        :param gain: Takes the place of `gain`.
        :param ahead_db: Takes the place of the probes, in a network that has them.
        """
        return Network(gain=gain, echo_gain=self.echo_gain, clutter_gain=self.clutter_gain, layout=self.layout)


def with_fields(record: Record, **changes: Any) -> Record:
    """`dataclasses.replace` for values that need no checking. It keeps what the record has cached."""
    other = object.__new__(type(record))
    vars(other).update(vars(record), **changes)
    return other


def read_only(record: Record) -> Record:
    """The same Network or Layout, through which no array can be changed. No numbers are copied."""
    changes: dict[str, Any] = {}
    for name, value in vars(record).items():
        if isinstance(value, np.ndarray):
            changes[name] = frozen(value.view())
        elif isinstance(value, Layout):
            changes[name] = read_only(value)
    return with_fields(record, **changes)
