"""Records of earlier releases, brought to today's form as they are read."""

import contextlib
from collections.abc import Callable
from typing import Any

Record = dict[str, Any]

# How the identity of something that a user wrote begins, and that of one that cannot be looked into.
OWN, UNKNOWN = "own ", "own unknown"


def run(record: Record, read: Callable[[str], Record]) -> Record:
    """run.json. Format 1 only names its first weights, so their sites are `read` from the runs that still exist.
    Nor has it the ranges of its gains, which are therefore not known.

    Before format 3, every agent saw the default observation, and assumed the leaks of MRT on four antennas.
    """
    record = {"sight": {"own_size": None, "leaks": [0.31, 1.29]}, "gains": None} | record
    if "origin" in record:
        return {"search": 1} | record
    sites, name = {}, record.get("init")
    with contextlib.suppress(ValueError, KeyError, TypeError):
        while name and name not in sites:
            earlier = read(name)
            sites[name], name = dict(earlier["task"]["site"]), earlier.get("init")
    return {"search": 1, "origin": {"weights": record.get("init"), "sites": list(sites.values())}} | record


def is_newer(name: str, weights: Any) -> bool:
    """Whether these are first weights of the echo's layers, which a network from before format 3 lacks.

    They are zero and do nothing. So they fill the gap in an old checkpoint, and are left out of a network's digest.
    """
    return "outlook.echo." in name and not weights.any()


def drop(record: Record, made_by: dict[str, str]) -> Record:
    """A finished drop. Format 1 did not say what made its rows, but its plan vouches for our part of `made_by`.

    Its time limit for "exact" counted compilation, so an unfinished one is not vouched for. Nor is a revised method.
    Its rows lack the power of sleeping APs and the APs that are waking, as there were none.
    """
    if record["format"] > 1:
        return record
    cut_short = {row["method"] for row in record["rows"] if row["method"] == "exact" and not row["converged"]}
    unchanged = {name: by for name, by in made_by.items() if OWN not in by and ", revision " not in by}
    vouched_for = {name: by for name, by in unchanged.items() if name not in cut_short}
    rows = [{"sleep_w": 0.0, "waking": []} | row for row in record["rows"]]
    return record | {"made_by": vouched_for, "rows": rows}


def comparable(stored: str, now: str) -> bool:
    """Whether two identities of a method differ only if it changed. Format 1 had no digest of a user's code."""
    if not now.startswith(OWN):
        return True
    return stored.startswith(OWN) and UNKNOWN not in (stored, now) and same_scheme(stored[len(OWN) :], now[len(OWN) :])


def same_scheme(stored: str | None, now: str | None) -> bool:
    """Whether two digests of a user's code exist and can be compared. All schemes but the first begin with "N:"."""
    return stored is not None and now is not None and stored.rpartition(":")[0] == now.rpartition(":")[0]
