"""The README's example, in a new process with an empty cache of compiled code, and then with that cache."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import Rows, timed

_STOPWATCH = """
import atexit, json
from numba.core import event
timer = event.TimingListener()
event.register("numba:compiler_lock", timer)
atexit.register(lambda: print(json.dumps(timer.duration)))
"""


def _run(example: str, cache: str) -> dict[str, object]:
    command, variables = [sys.executable, "-c", _STOPWATCH + example], os.environ | {"NUMBA_CACHE_DIR": cache}
    result, seconds = timed(subprocess.run, command, capture_output=True, text=True, check=True, env=variables)
    return {
        "Seconds": seconds,
        "Compiling or loading code": json.loads(result.stdout.splitlines()[-1]),
        "Lines on stderr": len(result.stderr.splitlines()),
    }


def run() -> Rows:
    readme = (Path(__file__).parent.parent / "README.md").read_text("utf-8")
    example = re.findall(r"^```python\n(.*?)^```", readme, re.S | re.M)[0]
    with tempfile.TemporaryDirectory() as cache:
        return [{"Cache": name} | _run(example, cache) for name in ("empty", "filled")]
