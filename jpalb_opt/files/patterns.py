"""The files that a name with a * stands for."""

import glob
import re
from pathlib import Path


def matching(pattern: Path) -> dict[Path, str]:
    """The files in natural order, ap2 before ap10, each with what the stars stand for. Empty if it is no pattern."""
    if "*" not in str(pattern) or pattern.exists():
        return {}
    parts = str(pattern).split("*")
    names = sorted(glob.glob("*".join(map(glob.escape, parts))), key=_natural)
    if not names:
        raise ValueError(f"no file matches {pattern}")
    stars = re.compile("(.*)".join(map(re.escape, parts)), re.I | re.S)
    return {Path(name): "_".join(found.groups()) if (found := stars.fullmatch(name)) else name for name in names}


def _natural(name: str) -> list[int | str]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name.casefold()))]
