"""All the words that the readers know in headings. A declaration of the columns overrides them."""

import re
from collections import Counter
from collections.abc import Sequence

_KINDS = dict.fromkeys(["ap", "aps", "bs", "cell", "gnb", "enb"], "ap")
_KINDS |= dict.fromkeys(["user", "users", "ue", "ues", "u", "receiver", "receivers", "rx", "spot", "imsi"], "user")
_KINDS |= {"drop": "drop"}
_IDS = {"id", "name", "label", "index", "idx", "no", "number"}
_REMARKS = {"", "note", "notes", "comment", "site", "unnamed_0"}
# Words that show a column to hold something other than gains, as the heading's first word or its last.
_FIRST = {"x", "y", "z", "lat", "latitude", "lon", "lng", "long", "longitude", "height", "altitude", "floor"}
_FIRST |= {"dist", "distance", "azimuth", "freq", "frequency", "time", "timestamp"}
_FIRST |= {"mean", "average", "sum", "total", "min", "max", "best"}
_LAST = {"x", "y", "z", "m", "km", "ft", "deg", "hz", "mhz", "ghz"}
_POWERS = r"dbm|rssi|rsrp|si?nr|over_?noise"
# These may also say what a gain was computed from, as in gain_from_rx_power.
_LEVELS = r"dbw|rscp|rx_?lev|(?<![a-z])rss(?![a-z])|(rx|received)_?power|signal_?(level|strength)"
SUMMARIES = {"total", "totals", "subtotal", "subtotals", "grand_total", "sum", "mean", "average", "avg"}


def column_name(cell: str) -> str:
    """A heading in lower case, with one underscore for each run of other characters: "X (m)" is x_m."""
    return "_".join(re.findall(r"[^\W_]+", cell.lower()))


def family(name: str) -> str:
    """What ap1 and ap12 have in common: ap#."""
    return re.sub(r"\d+", "#", name)


def stem(cell: str) -> str:
    """The letters that a label starts with."""
    return family(column_name(cell)).replace("#", "_").split("_")[0]


def kind(cell: str) -> str | None:
    """What a label such as ap3 or UE 7 is one of: "ap", "user" or "drop"."""
    return _KINDS.get(stem(cell))


def role(name: str) -> str | None:
    """Whose ids stand under a `column_name` such as ue, ue_id or ueid."""
    for ending in ("", *_IDS):
        if name.endswith(ending) and (found := _KINDS.get(name.removesuffix(ending).rstrip("_"))):
            return found
    return None


def is_label(name: str) -> bool:
    """Whether a `column_name` heads names or numbers that only label the rows."""
    return name in _REMARKS or name.split("_")[-1] in _IDS or role(name) is not None


def is_place(name: str) -> bool:
    """Whether a `column_name` heads a coordinate on the ground."""
    return name.split("_")[0] in ("x", "y", "lon", "longitude", "lat", "latitude")


def is_power(text: str) -> bool:
    """Whether a heading, a name or a remark speaks of received power, or of a ratio to the noise."""
    name = column_name(text)
    return bool(re.search(_POWERS if re.search("gain|loss", name) else f"{_POWERS}|{_LEVELS}", name))


def is_series(names: Sequence[str]) -> bool:
    """Whether the names differ only by a number."""
    families = {family(name) for name in names}
    return len(families) == 1 and "#" in families.pop()


def odd_ones(names: Sequence[str]) -> list[int]:
    """The places of those `column_name`s that do not belong among the others as headings of gains."""
    if len(names) > 1 and is_series(names):
        return []
    odd = {i for i, name in enumerate(names) if name.split("_")[0] in _FIRST or name.split("_")[-1] in _LAST}
    families = {i: family(name) for i, name in enumerate(names) if i not in odd}
    numbered = Counter(found for found in families.values() if "#" in found)
    if numbered and max(numbered.values()) > 1:
        odd |= {i for i, found in families.items() if found != numbered.most_common(1)[0][0]}
    elif len(numbered) > 1:
        odd |= {i for i, found in families.items() if "#" not in found}
    if any(kind(names[i]) == "ap" for i in families.keys() - odd):
        odd |= {i for i in families if kind(names[i]) != "ap"}
    return sorted(odd)


def numbers_in(name: str) -> list[int]:
    """The numbers in a label, by which a series is sorted."""
    return [int(digits) for digits in re.findall(r"\d{1,18}", name)]
