"""Every baseline by name. To add one, write its file and enter it here; flags, tables and figures follow."""

import pkgutil
from typing import Any, NamedTuple


class Knob(NamedTuple):
    """The field of EvaluationSettings that trades power against outage, its values on the frontier, and their unit."""

    field: str
    values: tuple[float, ...]
    unit: str


class Method(NamedTuple):
    """`made_by` is "file:Class" in this folder. It is imported on first use, so that --help answers at once.

    It runs by default in the kinds of task in `usual`. Every row is compared with a `rival`, and with the best method
    whose `role` is "baseline"; a "reference" cannot be played in earnest, and an "ablation" is part of an agent.
    """

    made_by: str
    colour: str | None = None
    usual: tuple[str, ...] = ()
    rival: bool = False
    role: str = "baseline"
    knob: Knob | None = None
    label: str | None = None


METHODS = {
    "nlb": Method("selection:Selected", "#555555", ("static", "mobile", "waking"), label="all on (nlb)"),
    "jpalb": Method("selection:Selected", "#E69F00", ("static", "mobile", "waking"), rival=True),
    "sparse": Method("selection:Selected", "#CC79A7", ("static",)),
    "greedy": Method("selection:Selected", "#56B4E9", ("static",)),
    "local-search": Method("selection:Selected", "#009E73", ("static", "mobile"), rival=True),
    "exact": Method("selection:Selected", "#000000"),
    "random": Method("selection:Selected", "#A6761D"),
    "warm-search": Method("warm_search:WarmSearch", "#CC79A7", ("mobile", "waking")),
    "margin": Method(
        "margin:Margin", "#56B4E9", ("waking",), rival=True, knob=Knob("margin_db", (2.0, 3.5, 5.0, 6.5, 8.0), "dB")
    ),
    "schedule": Method("schedule:Schedule", "#882255", ("waking",), rival=True),
    "planner": Method(
        "planner:Planner", "#009E73", ("waking",), rival=True, knob=Knob("planner_price_w", (25.0, 60.0, 200.0), "W")
    ),
    "planner-128": Method("planner:WidePlanner", "#117733", rival=True),
    "no-delay": Method("warm_search:NoDelay", "#000000", ("waking",), role="reference", label="no-delay (reference)"),
    "untrained": Method("ablations:Untrained", role="ablation"),
    "ranking": Method("ablations:Ranking", role="ablation"),
}
_NO_BASELINE = Method("", role="policy")


def about(name: str) -> Method:
    """The entry of a row's name; an empty one for an agent or a user's policy."""
    return METHODS.get(name, _NO_BASELINE)


def maker(name: str) -> Any:
    """The class of a baseline."""
    return pkgutil.resolve_name(f"{__package__}.{METHODS[name].made_by}")
