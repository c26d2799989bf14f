"""Which episode a reset starts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jpalb_opt.foundation.settings import check_choice, check_number
from jpalb_opt.model.drops.streams import STREAMS


class Episode(NamedTuple):
    """A stream and a number decide all the drops of an episode."""

    stream: str
    drop: int

    def __repr__(self) -> str:
        return repr(tuple(self))  # seeds are made of this text


def next_episode(
    rng: np.random.Generator, stream: str | None, last: Episode | None, options: Mapping[str, Any] | None
) -> Episode:
    """The episode that a reset with `options` starts after the `last` one. `stream` is the environment's argument."""
    options = options or {}
    usual = Episode("train", int(rng.integers(2**63)))
    for name in options.keys() - Episode._fields:
        raise ValueError(f"unknown reset option {name!r}; the options are stream and drop")
    if stream is not None:
        goes_on = last is not None and last.stream == stream
        usual = Episode(stream, last.drop + 1 if last and goes_on else 0)
    return Episode(
        stream=str(check_choice("stream", options.get("stream", usual.stream), STREAMS)),
        drop=check_number("drop", options.get("drop", usual.drop), 0, whole=True),
    )
