"""A pool of spots with known gains, shared out between training, validation and test."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jpalb_opt.foundation.arrays import Floats, Ints, frozen
from jpalb_opt.foundation.settings import check_choice
from jpalb_opt.foundation.stacks import Rng, each
from jpalb_opt.model.drops.shared import Shared
from jpalb_opt.model.geometry import Area

if TYPE_CHECKING:
    from jpalb_opt.model.drops.streets import Streets

NEWCOMER_SPOTS = 128
# With the default budget and noise, an AP with this gain is heard 10 dB above the noise.
COVERAGE_DB = -114.0
_DEAL = ("train", "validation", "train", "test", "train")
_NARROWEST_M = 1.0


@dataclass(frozen=True, eq=False)
class Spots(Shared):
    """The covered spots of one stream: their rows of the map (N,), and their positions (N, 2 or 3) if known."""

    rows: Ints
    positions_m: Floats | None

    def nearest(self, points_m: Floats) -> Ints:
        """The row of the spot nearest to each point (n, 3). Height counts if the spots have one."""
        return self.rows[self._tree.query(points_m[..., : self._tree.m])[1]]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree  # slow to load

        assert self.positions_m is not None
        return KDTree(self.positions_m)


@dataclass(frozen=True, eq=False)
class RadioMap(Shared):
    """Gains (N, K) and perhaps positions (N, 2 or 3). A spot is covered if its best gain reaches `coverage_db`."""

    gain: Floats
    positions_m: Floats | None
    coverage_db: float

    @cached_property
    def covered(self) -> Ints:
        """The rows of the covered spots."""
        return frozen(np.flatnonzero(self.gain.max(axis=1) >= 10 ** (self.coverage_db / 10)))

    @property
    def area(self) -> Area:
        """The rectangle around the covered spots."""
        corner_m, size_m = self._corner_and_size_m
        return Area(corner_m, size_m)

    @cached_property
    def _corner_and_size_m(self) -> Floats:
        assert self.positions_m is not None
        ground_m = self.positions_m[self.covered, :2]
        size_m = np.maximum(np.ptp(ground_m, axis=0), _NARROWEST_M)
        return frozen(np.array([ground_m.min(axis=0), size_m]))

    @cached_property
    def streets(self) -> "Streets":
        """The covered spots as streets."""
        from jpalb_opt.model.drops.streets import Streets  # loads Numba

        assert self.positions_m is not None
        self.check_room(1)
        return Streets(self.positions_m, self.gain, self.covered, NEWCOMER_SPOTS)

    @property
    def coverage(self) -> str:
        """How many spots are covered."""
        return f"{len(self.covered):,} of {len(self.gain):,} spots are covered at {self.coverage_db:g} dB"

    @property
    def summary(self) -> str:
        """The same, and how they are shared out."""
        shares = ", ".join(f"{stream} = {len(spots.rows):,}" for stream, spots in self._spots.items())
        return f"{self.coverage}: {shares}"

    def spots(self, stream: str) -> Spots:
        """The covered spots that belong to a stream: three fifths to training, and a fifth to each other."""
        return self._spots[check_choice("the stream of a radio map", stream, self._spots)]

    def stream_of(self, rows: Any) -> Any:
        """The stream to which a spot belongs, or each of an array of them."""
        return np.array(_DEAL)[self._turns[rows]]

    def draw(self, stream: Any, count: int, rng: Rng) -> Ints:
        """The rows of `count` different spots of a stream."""
        rows: Ints = each(rng, lambda one, name: one.choice(self.spots(name).rows, count, replace=False), stream)
        return rows

    def check_room(self, num_users: int) -> None:
        """Raise unless every stream has a covered spot for each user."""
        for stream, spots in self._spots.items():
            if len(spots.rows) < num_users:
                raise ValueError(
                    f"{len(self.covered)} of the radio map's {len(self.gain)} spots have a gain of at least "
                    f"coverage_db = {self.coverage_db:g} dB, which leaves {len(spots.rows)} {stream} spots for "
                    f"{num_users} users; give more spots, or lower num_users or coverage_db"
                )

    @cached_property
    def _turns(self) -> Ints:
        # Spots are dealt out from the strongest down. So a spot's stream does not depend on the order of the rows,
        # on the coverage or on the scenario, and copies of a spot stay together.
        keys = np.column_stack([-self.gain.max(axis=1), self.gain])
        _, ranks = np.unique(keys, axis=0, return_inverse=True)
        return frozen(ranks.ravel() % len(_DEAL))

    @cached_property
    def _spots(self) -> dict[str, Spots]:
        streams = self.stream_of(self.covered)
        rows = {stream: frozen(self.covered[streams == stream]) for stream in dict.fromkeys(_DEAL)}
        known = self.positions_m
        return {stream: Spots(own, None if known is None else frozen(known[own])) for stream, own in rows.items()}
