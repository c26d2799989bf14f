"""A Site from the files that describe it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from jpalb_opt.files import projection
from jpalb_opt.files.declaration import Undeclared, parse_columns
from jpalb_opt.files.gain_columns import ROLES
from jpalb_opt.files.gain_table import Gains
from jpalb_opt.files.gains import read_named_gains
from jpalb_opt.files.position_table import Coordinates
from jpalb_opt.files.positions import extent, projected, read_coordinates
from jpalb_opt.files.site_settings import SiteSettings
from jpalb_opt.foundation.settings import from_record, setting_fields
from jpalb_opt.model.drops.site import Site
from jpalb_opt.model.scenario import Scenario

T = TypeVar("T")
Spelling = Callable[[str], str]
"""What stands before a setting's value in a message, such as `gain_unit=` or `--gain-unit `."""


@dataclass(frozen=True)
class _Source:
    """A setting that names a file: its field of Site, its rows, and the setting behind each argument of its reader."""

    field: str
    rows: str
    keys: dict[str, str]


def _positions(field: str, rows: str, columns: str) -> _Source:
    return _Source(field, rows, {"columns": columns, "unit": "position_unit"})


def _gains(field: str, rows: str, columns: str, group: str) -> _Source:
    shared = {"unit": "gain_unit", "no_link": "gain_no_link"}
    return _Source(
        field, rows, {"axes": f"{group}_axes", "offset_db": f"{group}_offset_db", "columns": columns} | shared
    )


_POSITIONS = {
    "ap_positions": _positions("aps_m", "aps", "ap_columns"),
    "receiver_positions": _positions("receivers_m", "receivers", "receiver_columns"),
    "user_positions": _positions("users_m", "users", "user_columns"),
    "target_position": _positions("target_m", "target", "target_columns"),
    "spot_positions": _positions("spots_m", "spots", "spot_columns"),
}
_GAINS = {
    "gains": _gains("gain", "users", "gain_columns", "gain"),
    "radio_map": _gains("spot_gain", "spots", "gain_columns", "gain"),
    "echo_gains": _gains("echo_gain", "receivers", "echo_columns", "sensing"),
    "clutter_gains": _gains("clutter_gain", "receivers", "clutter_columns", "sensing"),
}


def read_site(*, say: Callable[[str], None] | None = None, **settings: Any) -> Site:
    """The Site of these files. `settings` are named as the flags are: `ap_positions="aps.csv", gain_unit="db"`.

    All positions share one projection, and rows that two files name alike are matched by name.
    `say=print` shows what was read from each file.
    """
    parts, notes = read_parts(from_record(SiteSettings, settings), lambda name: f"{name}=")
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
    names = {_POSITIONS[name].rows: found.names for name, found in places.items()}
    for name, found in gains.items():
        gains[name] = _matched(found, names, _GAINS[name].rows)

    numbers = {"layout_seed": settings.layout_seed, "coverage_db": settings.coverage_db}
    parts: dict[str, Any] = {name: value for name, value in numbers.items() if value is not None}
    parts |= {_POSITIONS[name].field: found.points for name, found in places.items()}
    parts |= {_GAINS[name].field: found.values for name, found in gains.items()}
    if "spot_gain" in parts:
        if len(parts["spot_gain"]) > 1:
            raise ValueError(f"{settings.radio_map} holds {len(parts['spot_gain'])} drops, but a radio map has none")
        parts["spot_gain"] = parts["spot_gain"][0]
    notes = [f"{getattr(settings, name)}: {describe_positions(found, plane)}" for name, found in places.items()]
    notes += [f"{getattr(settings, name)}: {describe_gains(found, _GAINS[name].rows)}" for name, found in gains.items()]
    return parts, notes


def split_variable(text: str) -> tuple[Path, str | None]:
    """FILE:NAME as the file and the name of its variable or sheet."""
    found = re.fullmatch(r"(.*\.(?:npz|mat|xlsx|xlsm)):(.*)", text, re.I)
    return (Path(found[1]), found[2]) if found else (Path(text), None)


def describe_positions(found: Coordinates, plane: str) -> str:
    """Their number and their extent."""
    points = found.points
    text = f"{points.shape[-2]} position{'s' * (points.shape[-2] > 1)}"
    text += f" in each of {len(points)} drops" if points.ndim == 3 else ""
    text += " over {:,.1f} m by {:,.1f} m".format(*extent(points))
    text += f", {points[..., 2].min():g} to {points[..., 2].max():g} m high" if points.shape[-1] == 3 else ""
    text += {"m": "", "deg": f", from degrees ({plane})"}.get(str(found.unit), f", from {found.unit}")
    return text + (f"; not used: {_listed(found.unused)}" if found.unused else "")


def describe_gains(found: Gains, rows: str) -> str:
    """Their sizes, their range and the APs' names."""
    drops, count, aps = found.values.shape
    links = found.values[found.values > 0]
    text = f"{rows} = {count}, APs = {aps}" + (f" ({_listed(found.ap_names[0])})" if found.ap_names else "")
    text += f", drops = {drops}"
    text += (
        f"; gains from {10 * np.log10(links.min()):.1f} to {10 * np.log10(links.max()):.1f} dB" if links.size else ""
    )
    missing = found.values.size - links.size
    return text + (f"; no link in {missing:,} of {found.values.size:,}" if missing else "")


def _listed(names: list[str]) -> str:
    return ", ".join(names if len(names) <= 8 else [*names[:4], "...", *names[-3:]])


def _limit(rows: str) -> int | None:
    return None if rows == "spots" else int(setting_fields(Scenario)[f"num_{rows}"].metadata["high"])


def _check_together(settings: SiteSettings, spell: Spelling) -> None:
    sources = _POSITIONS | _GAINS
    files = [name for name in sources if getattr(settings, name) is not None]
    used = {key for name in files for key in sources[name].keys.values()}
    idle = [key for source in sources.values() for key in source.keys.values() if key not in used]
    idle += [] if _POSITIONS.keys() & files else ["position_origin"]
    given = [key for key in idle if getattr(settings, key) is not None]
    if settings.gains is not None and settings.radio_map is not None:
        raise ValueError(f"give {spell('gains').rstrip('= ')} or {spell('radio_map').rstrip('= ')}, not both")
    if given:
        raise ValueError(f"{spell(given[0]).rstrip('= ')} is given without a file that it describes")
    if "sensing_offset_db" in used and settings.gain_offset_db and settings.sensing_offset_db is None:
        options = [{"sensing_offset_db": offset_db} for offset_db in (settings.gain_offset_db, 0)]
        reason = "the users' gains have an offset, which the sensing gains may or may not share"
        raise ValueError(Undeclared(reason, *options).worded(spell))


def _read(settings: SiteSettings, name: str, spell: Spelling, reader: Callable[..., T], **others: Any) -> T:
    """Read one file, and word any declaration that it lacks in the caller's own terms."""
    keys = (_POSITIONS | _GAINS)[name].keys
    path, variable = split_variable(getattr(settings, name))
    arguments = {argument: getattr(settings, key) for argument, key in keys.items()}
    try:
        return reader(path, variable=variable, **arguments | others)
    except Undeclared as error:
        options = [
            {keys.get(key, name): value if key in keys else f"{path}:{value}" for key, value in option.items()}
            for option in error.options
        ]
        raise ValueError(Undeclared(error.reason, *options).worded(spell)) from None


def _read_positions(settings: SiteSettings, spell: Spelling) -> tuple[dict[str, Coordinates], str]:
    """Every file of positions in metres on one plane, and the name of that plane."""
    places = {}
    for name in (name for name in _POSITIONS if getattr(settings, name) is not None):
        file, rows = getattr(settings, name), _POSITIONS[name].rows
        found = _read(settings, name, spell, read_coordinates, max_rows=_limit("aps" if rows == "target" else rows))
        if rows != "users" and found.points.ndim == 3:
            raise ValueError(f"{file}: only user positions can have a drop column")
        if rows == "target" and len(found.points) != 1:
            raise ValueError(f"{file} holds several positions, but there is one target")
        places[name] = found

    degrees = [name for name, found in places.items() if found.unit == "deg"]
    origin, label = settings.position_origin, ""
    if origin is not None and not degrees:
        raise ValueError(f"{spell('position_origin').rstrip('= ')} is given, but no positions are in degrees")
    if degrees and len(degrees) < len(places) and origin is None:
        other = next(name for name in places if name not in degrees)
        reason = f"{getattr(settings, degrees[0])} is in degrees, but {getattr(settings, other)} seems not to be"
        options = ({"position_unit": "deg"}, {"position_origin": "LON,LAT"})
        raise ValueError(Undeclared(f"{reason}; say that it is, or where its 0, 0 lies", *options).worded(spell))
    if degrees:
        plane = projection.utm_zone(places[degrees[0]].points) if origin is None else projection.around(origin)
        label = f"UTM zone {plane['zone']}{'S' if 'south' in plane else 'N'}" if origin is None else f"origin {origin}"
        for name in degrees:
            points = projected(Path(getattr(settings, name)), places[name].points, plane)
            places[name] = replace(places[name], points=points)
    if "ap_positions" in places and 0 < extent(places["ap_positions"].points).max() < 1 and not settings.position_unit:
        raise ValueError(f"{settings.ap_positions}: every AP lies within a metre of the others; check the unit")
    return places, label


def _read_gains(settings: SiteSettings, name: str, spell: Spelling) -> Gains:
    source = _GAINS[name]
    stated = {argument: getattr(settings, source.keys[argument]) for argument in ("axes", "unit")}
    roles = parse_columns(getattr(settings, source.keys["columns"]), ROLES).keys()
    if stated["axes"] is None and "ap" in roles and roles & {"user", "receiver"}:  # one link a row has no axes
        stated["axes"] = f"{source.rows},aps"
    for argument, value in stated.items():
        if value is None:
            about = setting_fields(SiteSettings)[source.keys[argument]].metadata
            shape = "|".join(about["choices"]) or about["shape"]
            raise ValueError(f"{spell(name).rstrip('= ')} needs {spell(source.keys[argument])}{shape}: {about['help']}")
    return _read(settings, name, spell, read_named_gains, max_rows=_limit(source.rows), max_aps=_limit("aps"), **stated)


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
