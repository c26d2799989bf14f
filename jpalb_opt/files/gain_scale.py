"""From the numbers in a file to gains, refusing what no radio link could have."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from jpalb_opt.files.declaration import NoLink, Undeclared
from jpalb_opt.foundation.arrays import Bools, Floats

UNITS = ("db", "loss-db", "linear")
MIN_LOSS_DB = 20.0  # free space loses more over one wavelength
MAX_LOSS_DB = 300.0
OFFSETS = "An offset is the noise in dBm for gains over the noise, or minus the dBm sent for received power"
_USUAL_MARKS = (0, -1)
_HINTS = {
    "db": "a gain in dB is negative",
    "loss-db": "a path loss in dB is positive",
    "linear": "a linear gain lies between 0 and 1",
}


@dataclass(frozen=True)
class Scale:
    """What a file's numbers mean. `offset_db` is added to the gain in dB, whatever the unit."""

    unit: str
    offset_db: float | None
    no_link: NoLink

    def gains(self, values: Floats) -> Floats:
        """Power ratios, unchecked, with 0 for no link."""
        with np.errstate(all="ignore"):
            if self.unit == "linear":
                gains = values.copy()
            else:
                gains = values / (10 if self.unit == "db" else -10)
                np.power(10, gains, out=gains)
            if self.offset_db:
                gains *= 10 ** (self.offset_db / 10)
            for mark in self.no_link.numbers:  # the file may hold the mark in single precision
                gains[(values == mark) | (values == float(np.float32(mark)))] = 0
        if self.no_link.words:
            gains[np.isnan(values)] = 0
        return gains

    def checked(self, path: Path, values: Floats, where: Callable[[tuple[int, ...]], str]) -> Floats:
        """The gains, or an error that names the first impossible one by `where(index)` and shows how to read it."""
        gains = self.gains(values)
        bad = ~possible(gains)
        for mark in _USUAL_MARKS if self.offset_db and self.unit != "linear" else ():
            # With an offset these can be links, but not if they stand far above every other value.
            marked = (values == mark) & (gains > 0)
            if marked.any() and 0 < 100 * gains.max(where=~marked & ~bad, initial=0) < gains[marked][0]:
                bad |= marked
        if not bad.any():
            if 0 < gains.max() < 10 ** (-MAX_LOSS_DB / 10):
                raise ValueError(f"{path}: every link loses over {MAX_LOSS_DB:g} dB; check the unit and the offset")
            return gains
        index = tuple(int(i) for i in np.unravel_index(np.argmax(bad), bad.shape))
        value = float(values[index])
        start = f"{path}: the value for {where(index)} is {value:g}"
        if np.isnan(value):
            raise Undeclared(f"{start}, which may mark no link", self.no_link.plus("nan"))
        finite = values[np.isfinite(values)]
        if self.unit != "linear" and finite.size and finite.any() and finite.min() >= 0 and finite.max() < 1:
            raise Undeclared(f"{path}: every value is within 1 of 0 dB, as linear gains are", {"unit": "linear"})
        if possible(gains[index]):
            raise Undeclared(f"{start}, far above the rest; it may mark no link", self.no_link.plus(value))
        start += f", but {_HINTS[self.unit]} and no radio link loses {MIN_LOSS_DB:g} dB or less"
        offset: dict[str, object] = {"offset_db": -94.0}
        for unit in UNITS[:2]:
            if unit != self.unit and possible(replace(self, unit=unit).gains(finite[finite != 0])).all() and value:
                raise Undeclared(start, {"unit": unit})
        if not bad.all() and np.ptp(values[bad & ~np.isnan(values)]) == 0 and _stands_apart(value, finite):
            raise Undeclared(f"{start}; it may mark no link", self.no_link.plus(value))
        if self.offset_db is not None:
            raise ValueError(f"{start}, with the offset of {self.offset_db:g} dB. {OFFSETS}")
        options = [{"unit": "db", **offset}] if self.unit == "loss-db" or (self.unit == "linear" and value < 0) else []
        raise Undeclared(f"{start}. {OFFSETS}, as in this example", *(options or [offset]))


def possible(gains: Floats) -> Bools:
    """Which gains a radio link could have."""
    return (gains >= 0) & (gains < 10 ** (-MIN_LOSS_DB / 10))


def _stands_apart(value: float, values: Floats) -> bool:
    """Whether a value is more like a mark than the strongest of a spread of links."""
    others = values[values != value]
    return value in _USUAL_MARKS or not others.size or bool(np.abs(others - value).min() > 20)
