"""What differs between the installed commands and the scripts: their names, and where they find modules."""

import importlib
import os
import shlex
import sys
from pathlib import Path
from typing import Literal


def command(name: Literal["train", "evaluate"]) -> str:
    """`python train.py` if this process began as one of the repository's scripts, and otherwise `jpalb-train`."""
    entry = getattr(sys.modules.get("__main__"), "main", None)
    called = Path(sys.argv[0] if sys.argv else "")
    ours = getattr(entry, "__module__", "") == f"jpalb_agents.cli.{called.stem}"  # a user may have a train.py too
    script = called.parent / f"{name}.py"
    return f"python {shlex.quote(str(script))}" if ours and script.is_file() else f"jpalb-{name}"


def find_modules_here() -> None:
    """Let a user's modules in the working directory be imported, as they can be from a script there."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    importlib.invalidate_caches()
