"""CellFreeISAC-Mobile-v0."""

from typing import Any

from jpalb_envs.settings import WakeSettings
from jpalb_envs.static import CellFreeISACEnv
from jpalb_opt.foundation.settings import from_settings
from jpalb_opt.model.mobility import Mobility
from jpalb_opt.model.site import DropSource, Site


class CellFreeISACMobileEnv(CellFreeISACEnv):
    """Choose the APs that stay on while users and the target move and the load changes.

    The spaces and arguments are those of CellFreeISAC-v0, with the settings of Mobility and `wake_energy_j`.
    An episode starts with every AP awake, and the observation says which are awake now.
    Reward: minus the mean watts of the step, the energy of waking APs included.
    """

    setting_groups = (*CellFreeISACEnv.setting_groups, Mobility, WakeSettings)
    carries_over = True

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.step_s = from_settings(Mobility, arguments).step_s
        self.wake_cost_w = from_settings(WakeSettings, arguments).wake_energy_j / self.step_s

    def _default_drops(self, site: Site, settings: dict[str, Any]) -> DropSource:
        return from_settings(Mobility, settings, site=site)
