"""The finished drops of an evaluation, kept so that it can be resumed."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jpalb_agents.agent.task import compare_tasks
from jpalb_agents.evaluation.settings import OWN, UNKNOWN, EvaluationSettings
from jpalb_agents.support import output
from jpalb_opt.foundation.settings import setting_values

Row = dict[str, Any]

FORMAT = 2
PLAN_FILE = "evaluation.json"
_PLAN, _DROP = "jpalb evaluation", "jpalb drop"


@contextlib.contextmanager
def planned(
    out: str | os.PathLike[str] | None,
    plan: dict[str, Any],
    arguments: list[str] | None,
    *,
    resume: bool,
    overwrite: bool,
) -> Iterator[Path | None]:
    """Hold the folder `out`, if any, for the work that `plan` describes. Only the same plan resumes it."""
    if out is None:
        yield None
        return
    folder = Path(out)
    # A plan with no finished work, as an unreachable scheduler leaves, is not worth protecting.
    with output.claim(
        folder, output.Marker(PLAN_FILE, _PLAN, (PLAN_FILE,)), resume=resume, overwrite=overwrite
    ) as started:
        if resume and started and (changes := _changes(read_plan(folder).get("plan"), plan)):
            raise ValueError(
                f"--resume cannot change an evaluation, except for --drops: {'; '.join(dict.fromkeys(changes))}"
            )
        output.write_json(folder / PLAN_FILE, {"kind": _PLAN, "format": FORMAT, "plan": plan, "arguments": arguments})
        yield folder


def stored_text(out: str | os.PathLike[str] | None) -> str:
    """The plan in a folder as text, to look for identities in; empty if there is none."""
    path = Path(out or "") / PLAN_FILE
    return path.read_text("utf-8", "replace") if out is not None and path.is_file() else ""


def read_plan(folder: Path) -> dict[str, Any]:
    """The record that `planned` wrote."""
    return output.read_json(folder / PLAN_FILE, _PLAN, FORMAT)


def _changes(old: Any, new: Any, name: str = "") -> list[str]:
    """How a plan, or a tree of them, is known to differ. What may or may not differ is computed again instead."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return output.differences(old, new, name)
    if "methods" not in new or old.keys() != new.keys():
        return [line for key in old | new for line in _changes(old.get(key), new.get(key), key)]
    methods = dict(old["methods"])
    for method, identity in new["methods"].items():
        before = methods.get(method)
        if before and identity.startswith(OWN) and (UNKNOWN in (before, identity) or not before.startswith(OWN)):
            methods[method] = identity
    return [
        *compare_tasks(old["task"], new["task"])[0],
        *output.differences(setting_values(EvaluationSettings()) | old["settings"], new["settings"]),
        *output.differences(methods, new["methods"]),
    ]


def keep(folder: Path, drop: int, rows: list[Row], made_by: dict[str, str | None]) -> None:
    """Store one finished drop, with the identity of whatever made each method's rows."""
    (folder / "finished").mkdir(exist_ok=True)
    output.write_json(_path(folder, drop), {"kind": _DROP, "format": FORMAT, "made_by": made_by, "rows": rows})


def finished(folder: Path, drops: int, made_by: dict[str, str | None]) -> dict[int, list[Row]]:
    """The stored rows of the first `drops` drops that are known to come from the same methods on the same task."""
    found, doubted = {}, set()
    for drop in range(drops):
        with contextlib.suppress(ValueError, KeyError, TypeError):
            record = output.read_json(_path(folder, drop), _DROP, FORMAT)
            found[drop] = [row for row in record["rows"] if _same(row, record, made_by.get(row["method"]))]
            doubted |= {row["method"] for row in record["rows"]} - {row["method"] for row in found[drop]}
    if doubted:
        names = ", ".join(sorted(doubted))
        warnings.warn(f"the stored rows of {names} cannot be proved to be current, so are computed again", stacklevel=2)
    return found


def _same(row: Row, record: dict[str, Any], identity: str | None) -> bool:
    if identity is None:
        return False
    if record["format"] > 1:
        return record["made_by"].get(row["method"]) == identity
    # Format 1 proves nothing of a user's code, and its time limit for "exact" counted compilation.
    return OWN not in identity and all(
        each["converged"] for each in record["rows"] if each["method"] == row["method"] == "exact"
    )


def _path(folder: Path, drop: int) -> Path:
    return folder / "finished" / f"{drop:06d}.json"
