"""A Site from the files that describe it."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from jpalb_opt.files import projection
from jpalb_opt.files.cells import listed
from jpalb_opt.files.declaration import parse_columns
from jpalb_opt.files.gain_format import ROLES, GainFormat, Gains
from jpalb_opt.files.gains import read_named_gains
from jpalb_opt.files.position_table import Coordinates
from jpalb_opt.files.positions import extent, projected, read_coordinates
from jpalb_opt.files.refusal import Refusal
from jpalb_opt.files.site_settings import SiteSettings
from jpalb_opt.foundation.settings import from_record, setting_fields
from jpalb_opt.model.drops.site import Site
from jpalb_opt.model.scenario import Scenario

# For each setting that names a file: what its rows are, and for gains their field of Site.
_POSITIONS = {
    "ap_positions": "aps",
    "receiver_positions": "receivers",
    "user_positions": "users",
    "target_position": "target",
    "spot_positions": "spots",
}
_GAINS = {
    "gains": ("users", "gain"),
    "radio_map": ("spots", "spot_gain"),
    "echo_gains": ("receivers", "echo_gain"),
    "clutter_gains": ("receivers", "clutter_gain"),
}
Spelling = Callable[[str], str]
"""How a message writes a setting's name, such as `gain_unit` or `--gain-unit`."""


def read_site(*, say: Callable[[str], None] | None = None, **settings: Any) -> Site:
    """The Site of these files. `settings` are named as the flags are: `ap_positions="aps.csv", gain_unit="db"`.

    All positions share one projection, and rows that two files name alike are matched by name.
    `say=print` shows what was read from each file.
    """
    parts, notes = read_parts(from_record(SiteSettings, settings), str)
    site = Site(**parts)
    if site.radio_map is not None:
        notes.append(site.radio_map.summary)
    if say and notes:
        say("\n".join(notes))
    return site


def read_parts(settings: SiteSettings, spell: Spelling) -> tuple[dict[str, Any], list[str]]:
    """The fields of Site that the settings give, and a line on what was read from each file."""
    _check_together(settings, spell)
    places, plane = _read_positions(settings, spell)
    gains = {name: _read_gains(settings, name, spell) for name in _GAINS if getattr(settings, name) is not None}
    names = {_POSITIONS[name]: found.names for name, found in places.items()}
    for name, found in gains.items():
        gains[name] = _matched(found, names, _GAINS[name][0])

    numbers = {"layout_seed": settings.layout_seed, "coverage_db": settings.coverage_db}
    parts: dict[str, Any] = {name: value for name, value in numbers.items() if value is not None}
    parts |= {f"{_POSITIONS[name]}_m": found.points for name, found in places.items()}
    parts |= {_GAINS[name][1]: found.values for name, found in gains.items()}
    if "spot_gain" in parts:
        if len(parts["spot_gain"]) > 1:
            raise ValueError(f"{settings.radio_map} holds {len(parts['spot_gain'])} drops, but a radio map has none")
        parts["spot_gain"] = parts["spot_gain"][0]
    notes = [f"{getattr(settings, name)}: {describe_positions(found, plane)}" for name, found in places.items()]
    notes += [f"{getattr(settings, name)}: {describe_gains(found, _GAINS[name][0])}" for name, found in gains.items()]
    return parts, notes


def describe_positions(found: Coordinates, plane: str) -> str:
    """Their number and their extent."""
    points = found.points
    text = f"{points.shape[-2]} position{'s' * (points.shape[-2] > 1)}"
    text += f" in each of {len(points)} drops" if points.ndim == 3 else ""
    text += " over {:,.1f} m by {:,.1f} m".format(*extent(points))
    text += f", {points[..., 2].min():g} to {points[..., 2].max():g} m high" if points.shape[-1] == 3 else ""
    text += {"m": "", "deg": f", from degrees ({plane})"}.get(str(found.unit), f", from {found.unit}")
    return text + (f"; not used: {listed(found.unused)}" if found.unused else "")


def describe_gains(found: Gains, rows: str) -> str:
    """Their sizes, their range and the APs' names."""
    drops, count, aps = found.values.shape
    links = found.values[found.values > 0]
    text = f"{rows} = {count}, APs = {aps}" + (f" ({listed(found.ap_names[0])})" if found.ap_names else "")
    text += f", drops = {drops}"
    text += (
        f"; gains from {10 * np.log10(links.min()):.1f} to {10 * np.log10(links.max()):.1f} dB" if links.size else ""
    )
    missing = found.values.size - links.size
    return text + (f"; no link in {missing:,} of {found.values.size:,}" if missing else "")


def _limit(rows: str) -> int | None:
    return None if rows == "spots" else int(setting_fields(Scenario)[f"num_{rows}"].metadata["high"])


def _keys(name: str) -> dict[str, str]:
    """The setting behind each argument of the reader of the file `name`."""
    own = name.split("_")[0]
    if name in _POSITIONS:
        return {"unit": "position_unit", "columns": f"{own}_columns"}
    own, group = (own, "sensing") if name.endswith("_gains") else ("gain", "gain")
    shared = {"axes": f"{group}_axes", "offset_db": f"{group}_offset_db"}
    return {"unit": "gain_unit", "no_link": "gain_no_link", "columns": f"{own}_columns"} | shared


def _check_together(settings: SiteSettings, spell: Spelling) -> None:
    files = [name for name in (*_POSITIONS, *_GAINS) if getattr(settings, name) is not None]
    used = {key for name in files for key in _keys(name).values()}
    idle = [key for name in (*_POSITIONS, *_GAINS) for key in _keys(name).values() if key not in used]
    if settings.gains is not None and settings.radio_map is not None:
        raise ValueError(f"give {spell('gains')} or {spell('radio_map')}, not both")
    if given := [key for key in idle if getattr(settings, key) is not None]:
        raise ValueError(f"{spell(given[0])} is given without a file that it describes")
    if "sensing_offset_db" in used and settings.gain_offset_db and settings.sensing_offset_db is None:
        reason = "the users' gains have an offset, which the sensing gains may share, or not (0)"
        raise Refusal(reason, sensing_offset_db="DB")


@contextmanager
def _reading(settings: SiteSettings, name: str) -> Iterator[tuple[Path, str | None, dict[str, Any]]]:
    """The file of FILE:NAME, its variable and its reader's arguments. A refusal then asks for settings, not those."""
    found = re.fullmatch(r"(.*\.(?:npz|mat|xlsx|xlsm)):(.*)", getattr(settings, name), re.I)
    file, variable = found.groups() if found else (getattr(settings, name), None)
    keys = _keys(name)
    try:
        yield Path(file), variable, {argument: getattr(settings, key) for argument, key in keys.items()}
    except Refusal as error:
        form = {keys.get(key, name): text if key in keys else f"{file}:{text}" for key, text in error.form.items()}
        raise Refusal(error.reason, **form) from None


def _read_positions(settings: SiteSettings, spell: Spelling) -> tuple[dict[str, Coordinates], str]:
    """Every file of positions in metres on one plane, and the name of that plane."""
    places = {}
    for name in (name for name in _POSITIONS if getattr(settings, name) is not None):
        file, rows = getattr(settings, name), _POSITIONS[name]
        with _reading(settings, name) as (path, variable, stated):
            found = read_coordinates(path, variable, **stated, max_rows=_limit("aps" if rows == "target" else rows))
        if rows != "users" and found.points.ndim == 3:
            raise ValueError(f"{file}: only user positions can have a drop column")
        if rows == "target" and len(found.points) != 1:
            raise ValueError(f"{file} holds several positions, but there is one target")
        places[name] = found

    degrees = [name for name, found in places.items() if found.unit == "deg"]
    origin, label = settings.position_origin, ""
    if origin is not None and not degrees:
        raise ValueError(f"{spell('position_origin')} is given, but no positions are in degrees")
    if degrees and len(degrees) < len(places) and origin is None:
        other = next(name for name in places if name not in degrees)
        reason = f"{getattr(settings, degrees[0])} is in degrees, but {getattr(settings, other)} seems not to be"
        raise Refusal(f"{reason}; say that it is, or where 0, 0 is", position_unit="deg", position_origin="LON,LAT")
    if degrees:
        plane = projection.plane(places[degrees[0]].points, origin)
        label = f"UTM zone {plane['zone']}{'S' if 'south' in plane else 'N'}" if origin is None else f"origin {origin}"
        for name in degrees:
            points = projected(Path(getattr(settings, name)), places[name].points, plane)
            places[name] = replace(places[name], points=points)
    if "ap_positions" in places and 0 < extent(places["ap_positions"].points).max() < 1 and not settings.position_unit:
        raise ValueError(f"{settings.ap_positions}: every AP lies within a metre of the others; check the unit")
    return places, label


def _read_gains(settings: SiteSettings, name: str, spell: Spelling) -> Gains:
    rows = _GAINS[name][0]
    with _reading(settings, name) as (path, variable, stated):
        roles = parse_columns(stated["columns"], ROLES).keys()
        if stated["axes"] is None and "ap" in roles and roles & {"user", "receiver"}:  # one link a row has no axes
            stated["axes"] = f"{rows},aps"
        for key in (_keys(name)[argument] for argument in ("axes", "unit") if stated[argument] is None):
            about = setting_fields(SiteSettings)[key].metadata
            raise ValueError(f"{spell(name)} needs {spell(key)} {about['shape']}: {about['help']}")
        return read_named_gains(path, variable, GainFormat(**stated, max_rows=_limit(rows), max_aps=_limit("aps")))


def _matched(found: Gains, known: dict[str, list[list[str]]], rows: str) -> Gains:
    """The gains in the order of an earlier file that has the same names. `known` keeps the first names of a kind."""
    values, names = found.values, {rows: found.row_names, "aps": found.ap_names}
    for axis, (kind, own) in enumerate(list(names.items()), 1):
        known[kind] = known.get(kind) or own
        pairs = [(mine, other) for mine in own for other in known[kind] if _same_names(mine, other)]
        moved = [(mine, other) for mine, other in pairs if mine != other]
        if moved:
            mine, other = moved[0]
            places = {name: place for place, name in enumerate(mine)}
            values, names[kind] = values.take([places[name] for name in other], axis), [other]
    return Gains(values, names[rows], names["aps"])


def _same_names(first: list[str], second: list[str]) -> bool:
    return len(set(first)) == len(first) and sorted(first) == sorted(second)
