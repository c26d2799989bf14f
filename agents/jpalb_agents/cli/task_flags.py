"""The flags and file keys that both commands share: the scenario, the environment and the user's own network."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from jpalb_agents.agent.task import Task
from jpalb_agents.cli.common import Parser, flag
from jpalb_envs.presets import PRESETS, STATIC_ID
from jpalb_envs.reward import PowerReward
from jpalb_envs.settings import DelaySettings, EpisodeSettings
from jpalb_opt.files.gains import UNITS, read_gains
from jpalb_opt.files.positions import read_positions
from jpalb_opt.files.scenario_file import read_settings
from jpalb_opt.foundation.settings import setting, setting_fields, setting_values
from jpalb_opt.model.mobility import Mobility
from jpalb_opt.model.scenario import Scenario
from jpalb_opt.model.site import Site

_OPTIONS = (EpisodeSettings, PowerReward, Mobility, DelaySettings)
_POSITIONS = {
    "ap_positions": "aps_m",
    "receiver_positions": "receivers_m",
    "user_positions": "users_m",
    "target_position": "target_m",
}
# Each file of gains: its field of Site, and the key that states its axes.
_GAINS = {
    "gains": ("gain", "gain_axes"),
    "echo_gains": ("echo_gain", "sensing_axes"),
    "clutter_gains": ("clutter_gain", "sensing_axes"),
}
_TEXTS = {
    "gain_unit": ("|".join(UNITS), "the unit of every file of gains"),
    "gain_axes": ("AXES", "the axes of --gains in order, such as users,aps or aps,users,drops"),
    "sensing_axes": ("AXES", "the axes of the echo and clutter gains, such as receivers,aps"),
}


def add_task_flags(parser: Parser) -> None:
    """Add them all."""
    parser.add_argument("--env", metavar="ID", help=f"{', '.join(PRESETS)} (default: the first)")
    parser.add_argument(
        "--config", metavar="FILE", type=Path, help="a TOML file of the settings below; flags override it"
    )
    parser.add_settings("scenario", Scenario)
    parser.add_settings("environment", *_OPTIONS[:2])
    parser.add_settings("mobile and waking environments", *_OPTIONS[2:])
    own = parser.add_argument_group("your own network")
    own.add_argument("--layout-seed", metavar="N", type=int, help="keep one random layout for good")
    for name in _POSITIONS:
        own.add_argument(flag(name), metavar="CSV", help="columns x_m, y_m and optionally z_m")
    for name in _GAINS:
        own.add_argument(flag(name), metavar="FILE", help="CSV, .npy, or .npz or .mat with an optional :VARIABLE")
    for name, (shape, text) in _TEXTS.items():
        own.add_argument(flag(name), metavar=shape, help=text)


def build_task(given: dict[str, Any], base: Task | None = None) -> Task:
    """The Task of the flags, over that of --config, over `base`."""
    values = (_read_config(given["config"]) if "config" in given else {}) | given
    # A flag that takes several values, given one, means one for all.
    values = {
        name: value[0] if name in given and isinstance(value, list) and len(value) == 1 else value
        for name, value in values.items()
    }
    site, parts = base.site if base else None, _read_site(values)
    if parts:
        site = replace(site or Site(), **parts)
    if site and parts.keys() - {"layout_seed", "target_m"}:
        sizes = site.counts() | {"drops": site.num_drops}
        print("Read from your files:", ", ".join(f"{name} = {size}" for name, size in sizes.items()))
    fields = {name: values[name] for name in setting_fields(Scenario) if name in values}
    options = {name: values[name] for group in _OPTIONS for name in setting_fields(group) if name in values}
    return Task(
        env=values.get("env", base.env if base else STATIC_ID),
        scenario=Scenario(**(setting_values(base.scenario) if base else {}) | (site.counts() if site else {}) | fields),
        site=site,
        options={**(base.options if base else {}), **options},
    )


def _read_config(path: Path) -> dict[str, Any]:
    fields: dict[str, Any] = dict.fromkeys(["env", *_POSITIONS, *_GAINS, *_TEXTS])
    fields["layout_seed"] = setting(0, "", 0)
    fields["layout_seed"].name = "layout_seed"
    for group in (Scenario, *_OPTIONS):
        fields |= setting_fields(group)
    values = read_settings(path, fields)
    return values | {name: str(path.parent / values[name]) for name in [*_POSITIONS, *_GAINS] if name in values}


def _read_site(values: dict[str, Any]) -> dict[str, Any]:
    """The fields of Site that the values give."""
    parts: dict[str, Any] = {
        field: read_positions(values[name]) for name, field in _POSITIONS.items() if name in values
    }
    for name, field in _POSITIONS.items():
        if field in parts and field != "users_m" and parts[field].ndim == 3:
            raise ValueError(f"{values[name]}: only user positions can have a drop column")
    if len(parts.get("target_m", [0])) != 1:
        raise ValueError(f"{values['target_position']} holds several positions, but there is one target")
    used = set()
    for name, (field, axes) in _GAINS.items():
        if name in values:
            used |= {"gain_unit", axes}
            for needed in sorted({"gain_unit", axes} - values.keys()):
                raise ValueError(f"{flag(name)} needs {flag(needed)} {_TEXTS[needed][0]}: {_TEXTS[needed][1]}")
            path, _, variable = values[name].rpartition(":")
            if not path.lower().endswith((".npz", ".mat")):
                path, variable = values[name], None
            parts[field] = read_gains(path, unit=values["gain_unit"], axes=values[axes], variable=variable)
    for name in sorted(_TEXTS.keys() & values.keys() - used):
        raise ValueError(f"{flag(name)} is given without a file of gains that it describes")
    if "layout_seed" in values:
        parts["layout_seed"] = values["layout_seed"]
    return parts
