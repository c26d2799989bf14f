"""The commands, by the names that advice must give them."""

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
