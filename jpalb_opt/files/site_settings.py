"""The files of a site and their layout. These settings are the flags, the TOML keys and the arguments of read_site."""

from dataclasses import dataclass

from jpalb_opt.files import gain_format, positions
from jpalb_opt.files.keys import check_optional, optional
from jpalb_opt.foundation.settings import setting_fields

_FORMS = "CSV, .npy, or .xlsx, .npz or .mat with an optional :NAME"


@dataclass(frozen=True, kw_only=True)
class SiteSettings:
    """docs/own-data.md describes them."""

    layout_seed: int | None = optional("N", "keep one random layout for good", 0, 2**63 - 1)

    ap_positions: str | None = optional("FILE", f"x, y and optionally z, or lon and lat: {_FORMS}")
    receiver_positions: str | None = optional("FILE", "likewise")
    user_positions: str | None = optional("FILE", "likewise, for one drop or many")
    target_position: str | None = optional("FILE", "likewise")
    ap_columns: str | None = optional("COLUMNS", "the columns of the APs' positions, such as x=east,y=north,z=3")
    receiver_columns: str | None = optional("COLUMNS", "those of the receivers' positions")
    user_columns: str | None = optional("COLUMNS", "those of the users' positions, such as lon=2,lat=3,drop=run")
    target_columns: str | None = optional("COLUMNS", "those of the target's position")
    position_unit: str | None = optional("UNIT", "the unit of every file of positions", choices=positions.UNITS)
    position_origin: str | None = optional("LON,LAT", "the place that is x = y = 0 (default: that of the UTM zone)")

    gains: str | None = optional("FILE", f"users by APs, or one link a row: {_FORMS}")
    echo_gains: str | None = optional("FILE", "likewise, for receivers")
    clutter_gains: str | None = optional("FILE", "likewise, for receivers")
    radio_map: str | None = optional("FILE", "in place of the users' gains, those of many spots to draw users from")
    spot_positions: str | None = optional("FILE", "the positions of those spots, on which users can then move")
    spot_columns: str | None = optional("COLUMNS", "the columns of the spots' positions")
    coverage_db: float | None = optional("X", "the gain that a spot's best AP must reach (default: -114)", -300, 0)
    gain_unit: str | None = optional("UNIT", "the unit of every file of gains", choices=gain_format.UNITS)
    gain_axes: str | None = optional(
        "AXES", "the axes of the users' gains or the map in order, such as users,aps or aps,users,drops"
    )
    sensing_axes: str | None = optional("AXES", "the axes of the echo and clutter gains, such as receivers,aps")
    gain_columns: str | None = optional("COLUMNS", "such as user=rx,ap=tx,value=loss,drop=run or value=ap1..ap9")
    echo_columns: str | None = optional("COLUMNS", "likewise, for the echo gains")
    clutter_columns: str | None = optional("COLUMNS", "likewise, for the clutter gains")
    gain_no_link: float | str | None = optional(
        "MARK", "no link in every file of gains: a number, a word, nan or empty"
    )
    gain_offset_db: float | None = optional(
        "X", "added to the users' gains: the noise in dBm for gains over the noise, or minus the dBm sent", -300, 300
    )
    sensing_offset_db: float | None = optional("X", "likewise, for the echo and clutter gains", -300, 300)

    def __post_init__(self) -> None:
        for name, field in setting_fields(self).items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, check_optional(field, getattr(self, name)))
