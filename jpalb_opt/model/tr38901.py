"""Path loss and line of sight by 3GPP TR 38.901, tables 7.4.1-1 and 7.4.2-1: urban micro and the indoor factories."""

import math
from dataclasses import dataclass

import numpy as np

from jpalb_opt.foundation.arrays import Floats

LIGHT_M_PER_S = 299_792_458.0
CARRIERS_HZ = (0.5e9, 100e9)


@dataclass(frozen=True)
class Links:
    """The geometry of links, as arrays that broadcast together."""

    ground_m: Floats
    ap_height_m: Floats
    user_height_m: Floats

    @property
    def length_m(self) -> Floats:
        """The 3-D distance, taken as at least 1 m."""
        return np.maximum(np.hypot(self.ground_m, self.ap_height_m - self.user_height_m), 1.0)


@dataclass(frozen=True)
class UrbanMicro:
    """UMi, street canyon, with every user outdoors."""

    los_shadowing_db: float = 4.0
    nlos_shadowing_db: float = 7.82

    def check_heights(self, ap_height_m: Floats | float, user_height_m: Floats | float) -> None:
        """Raise unless both ends are above the model's environment, below which it has no breakpoint."""
        lowest_m = min(np.min(ap_height_m), np.min(user_height_m))
        if lowest_m <= 1:
            raise ValueError(f"urban micro needs APs and users higher than 1 m, but one is at {lowest_m:g} m")
        if np.max(user_height_m) > 22.5:
            raise ValueError(f"urban micro holds for users up to 22.5 m high, got {np.max(user_height_m):g} m")

    def losses_db(self, links: Links, carrier_hz: float) -> tuple[Floats, Floats]:
        """The path loss with line of sight, and without."""
        lg_d, lg_f = np.log10(links.length_m), math.log10(carrier_hz / 1e9)
        breakpoint_m = 4 * (links.ap_height_m - 1) * (links.user_height_m - 1) * carrier_hz / LIGHT_M_PER_S
        lg_break = np.log10(breakpoint_m**2 + (links.ap_height_m - links.user_height_m) ** 2)
        los = 32.4 + 20 * lg_f + np.where(links.ground_m < breakpoint_m, 21 * lg_d, 40 * lg_d - 9.5 * lg_break)
        return los, np.maximum(los, 22.4 + 35.3 * lg_d + 21.3 * lg_f - 0.3 * (links.user_height_m - 1.5))

    def los_probability(self, links: Links) -> Floats:
        """The probability of line of sight."""
        near = 18 / np.maximum(links.ground_m, 18)
        return near + np.exp(-links.ground_m / 36) * (1 - near)


@dataclass(frozen=True)
class Clutter:
    """What stands on a factory's floor: the share of it that is taken, and a typical piece."""

    density: float
    size_m: float
    height_m: float


@dataclass(frozen=True)
class IndoorFactory:
    """InF. Without line of sight the loss is the largest of A + B lg d + 20 lg f over the (A, B) in `nlos_fits`."""

    clutter: Clutter
    high_aps: bool
    nlos_fits: tuple[tuple[float, float], ...]
    nlos_shadowing_db: float
    los_shadowing_db: float = 4.3

    def check_heights(self, ap_height_m: Floats | float, user_height_m: Floats | float) -> None:
        """Raise unless high APs look down on users within the clutter, as their line of sight supposes."""
        ap_m, user_m, clutter_m = np.min(ap_height_m), np.max(user_height_m), self.clutter.height_m
        if self.high_aps and not user_m < clutter_m <= ap_m:
            raise ValueError(
                f"this factory needs APs above its clutter of {clutter_m:g} m and users below it, "
                f"but an AP is at {ap_m:g} m and a user at {user_m:g} m"
            )

    def losses_db(self, links: Links, carrier_hz: float) -> tuple[Floats, Floats]:
        """The path loss with line of sight, and without."""
        lg_d, lg_f = np.log10(links.length_m), math.log10(carrier_hz / 1e9)
        nlos = los = 31.84 + 21.5 * lg_d + 19 * lg_f
        for at_1m_db, slope_db in self.nlos_fits:
            nlos = np.maximum(nlos, at_1m_db + slope_db * lg_d + 20 * lg_f)
        return los, nlos

    def los_probability(self, links: Links) -> Floats:
        """The probability of line of sight."""
        within_m = links.ground_m
        if self.high_aps:
            below = (self.clutter.height_m - links.user_height_m) / (links.ap_height_m - links.user_height_m)
            within_m = within_m * below
        return np.exp(within_m * math.log(1 - self.clutter.density) / self.clutter.size_m)


_SPARSE, _DENSE = Clutter(0.2, 10.0, 2.0), Clutter(0.6, 2.0, 6.0)
MODELS: dict[str, UrbanMicro | IndoorFactory] = {
    "umi": UrbanMicro(),
    "inf-sl": IndoorFactory(_SPARSE, False, ((33.0, 25.5),), 5.7),
    "inf-dl": IndoorFactory(_DENSE, False, ((33.0, 25.5), (18.6, 35.7)), 7.2),
    "inf-sh": IndoorFactory(_SPARSE, True, ((32.4, 23.0),), 5.9),
    "inf-dh": IndoorFactory(_DENSE, True, ((33.63, 21.9),), 4.0),
}
