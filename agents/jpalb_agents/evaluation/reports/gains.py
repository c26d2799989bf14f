"""Where an evaluation's gains came from, and which settings therefore had no part in it."""

from collections.abc import Mapping
from typing import Any

from jpalb_opt.foundation.abilities import Ability, can
from jpalb_opt.model.drops.city import CITIES, City, load_city
from jpalb_opt.model.drops.replay import DECIDED_BY_A_TRACE, Replay
from jpalb_opt.model.drops.site import Site
from jpalb_opt.model.drops.varied import Varied
from jpalb_opt.model.scenario import LOG_DISTANCE_FIELDS, Scenario
from jpalb_opt.model.tr38901 import MODELS

_OF_PATH_LOSS = ("propagation", "path_gain_1m_db", "path_loss_exponent")
_OF_SHADOWING = ("shadowing_db", "decorrelation_m")


def described(drops: Any, scenario: Scenario, digests: Mapping[str, str]) -> tuple[list[str], set[str]]:
    """Sentences on the gains of a source of drops, and the names of the settings that it does not use.

    `digests` are those of the site's arrays in the task's record.
    """
    site = getattr(drops, "site", drops)
    if not (isinstance(site, Site) and can(drops, Ability.STATELESS)):
        name = getattr(drops, "__name__", type(drops).__name__)
        return [f"The gains come from your own source of drops, {name}, which may not use the settings below."], set()
    standard = scenario.propagation in MODELS
    model = f"3GPP TR 38.901 ({scenario.propagation})" if standard else "the log-distance model"
    on_streets = getattr(drops, "streets_m", None) is not None
    lines = [f"The users' gains come from {_given(site, digests, on_streets) or model}."]
    unused = set(LOG_DISTANCE_FIELDS if standard else ())
    if site.radio_map is not None and any(site is load_city(name) for name in CITIES):
        lines.append("That map is traced from buildings © OpenStreetMap contributors, under the ODbL.")
    elif isinstance(drops, City):
        unused.add("city")
    if isinstance(drops, Replay):
        lines.append(f"The users follow a trace of {len(drops.frames.steps):,} steps.")
    unused.update(DECIDED_BY_A_TRACE if isinstance(drops, Replay) else ["off_map"])
    if site.has_user_gains:
        unused.update(_OF_SHADOWING)
        if scenario.sensing and site.clutter_gain is None:
            lines.append(f"Only the clutter comes from {model}.")
        else:
            unused.update(_OF_PATH_LOSS)
    for kind, setting in (("echo", "rcs_dbsm"), ("clutter", "clutter_db")):
        if getattr(site, f"{kind}_gain") is not None:
            lines.append(f"The {kind} gains are given ({_array(site, f'{kind}_gain', digests)}).")
            unused.add(setting)
    if isinstance(drops, Varied):
        if not drops.given_share:
            return ["Each episode draws a propagation of its own."], {*_OF_PATH_LOSS, *_OF_SHADOWING}
        lines.append(f"That holds for {drops.given_share:.0%} of the episodes; the others draw their own propagation.")
    return lines, unused


def _given(site: Site, digests: Mapping[str, str], whole: bool) -> str | None:
    if site.radio_map is not None:
        spots = site.radio_map.coverage if whole else site.radio_map.summary
        return f"a radio map ({_array(site, 'spot_gain', digests)}), in which {spots}"
    return None if site.gain is None else f"the given gains ({_array(site, 'gain', digests)})"


def _array(site: Site, name: str, digests: Mapping[str, str]) -> str:
    shape = " × ".join(map(str, getattr(site, name).shape))
    return f"{shape}, digest {digests[name][:12]}" if name in digests else shape
