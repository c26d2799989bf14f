"""What each id is: a source of drops and a rule of waking."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jpalb_envs.observation import CityObservation, LinkObservation, WakingObservation
from jpalb_envs.reward import PowerReward
from jpalb_envs.sensor import Sensor
from jpalb_envs.settings import DelaySettings, EpisodeSettings, WakeSettings
from jpalb_opt.foundation.settings import setting_fields
from jpalb_opt.model.drops.city import City
from jpalb_opt.model.drops.mobility import Mobility
from jpalb_opt.model.drops.varied import Varied
from jpalb_opt.model.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Preset:
    """`drops` is a dataclass of settings with a field `site`, or None for the site itself.

    `waking` holds the settings of waking. Without it, the APs that are on do not carry over to the next step.
    `defaults` replace those of the settings' own classes.
    """

    entry_point: str
    drops: type | None = None
    waking: type[WakeSettings] | None = None
    observation: type[LinkObservation] = LinkObservation
    defaults: Mapping[str, Any] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        """It is "static" if steps are independent, "mobile" if APs stay on, and "waking" if waking also takes time."""
        return "static" if self.waking is None else "waking" if issubclass(self.waking, DelaySettings) else "mobile"

    @property
    def fields(self) -> Mapping[str, Any]:
        """Every setting that the environment takes."""
        groups = filter(None, (Scenario, EpisodeSettings, PowerReward, Sensor, self.drops, self.waking))
        return {name: item for group in groups for name, item in setting_fields(group).items()}


STATIC_ID = "CellFreeISAC-v0"
MOBILE_ID = "CellFreeISAC-Mobile-v0"
WAKING_ID = "CellFreeISAC-Waking-v0"
CITY_ID = "CellFreeISAC-City-v0"
VARIED_ID = "CellFreeISAC-Varied-v0"
LARGE_ID = "CellFreeISAC-Large-v0"

PRESETS = {
    STATIC_ID: Preset(entry_point="jpalb_envs.static:CellFreeISACEnv"),
    MOBILE_ID: Preset(entry_point="jpalb_envs.mobile:CellFreeISACMobileEnv", drops=Mobility, waking=WakeSettings),
    WAKING_ID: Preset(
        entry_point="jpalb_envs.waking:CellFreeISACWakingEnv",
        drops=Mobility,
        waking=DelaySettings,
        observation=WakingObservation,
        defaults={"decorrelation_m": 13.0, "stay_steps": 24.0},
    ),
    CITY_ID: Preset(
        entry_point="jpalb_envs.city:CellFreeISACCityEnv",
        drops=City,
        waking=DelaySettings,
        observation=CityObservation,
        defaults={"stay_steps": 24.0, "solver": "dual"},
    ),
    VARIED_ID: Preset(entry_point="jpalb_envs.varied:CellFreeISACVariedEnv", drops=Varied),
    LARGE_ID: Preset(
        entry_point="jpalb_envs.large:CellFreeISACLargeEnv",
        defaults={"num_aps": 100, "num_users": 40, "area_m": 1000.0, "min_rate": 1.0, "solver": "dual"},
    ),
}

SETTINGS = {name: item for preset in PRESETS.values() for name, item in preset.fields.items()}
"""Every setting that any of the ids takes."""
