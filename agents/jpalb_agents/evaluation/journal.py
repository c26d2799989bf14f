"""The finished drops of an evaluation, kept so that it can be resumed."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jpalb_agents.support import output

FORMAT = 1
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
    with output.claim(folder, PLAN_FILE, resume=resume, overwrite=overwrite, early=(PLAN_FILE,)) as started:
        if resume and started and (changes := output.differences(read_plan(folder).get("plan"), plan)):
            raise ValueError(
                f"--resume cannot change an evaluation, except for --drops: {'; '.join(dict.fromkeys(changes))}"
            )
        output.write_json(folder / PLAN_FILE, {"kind": _PLAN, "format": FORMAT, "plan": plan, "arguments": arguments})
        yield folder


def read_plan(folder: Path) -> dict[str, Any]:
    """The record that `planned` wrote."""
    return output.read_json(folder / PLAN_FILE, _PLAN, FORMAT)


def keep(folder: Path, drop: int, rows: list[dict[str, Any]]) -> None:
    """Store one finished drop."""
    (folder / "finished").mkdir(exist_ok=True)
    output.write_json(_path(folder, drop), {"kind": _DROP, "format": FORMAT, "rows": rows})


def finished(folder: Path, drops: int) -> dict[int, list[dict[str, Any]]]:
    """The stored rows of the first `drops` drops. One that cannot be read is computed again."""
    found = {}
    for drop in range(drops):
        with contextlib.suppress(ValueError, KeyError):
            found[drop] = output.read_json(_path(folder, drop), _DROP, FORMAT)["rows"]
    return found


def _path(folder: Path, drop: int) -> Path:
    return folder / "finished" / f"{drop:06d}.json"
