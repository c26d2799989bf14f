"""Run benchmarks and print their tables. Nothing else should be running on the machine."""

import argparse
import importlib
import itertools
import os
import platform

from benchmarks.measure import in_fresh_process
from jpalb_agents.evaluation.reports.tables import Table
from jpalb_agents.evaluation.reports.writers import plain

TIMED = ("solvers", "methods", "environments", "batch", "scoring", "first_use", "training", "delivery")
LONG = ("tuning", "schedule", "coverage", "agreement", "sampling", "soak")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(TIMED + LONG)}; by default the first eight")
    names = parser.parse_args().names or TIMED
    for name in set(names) - {*TIMED, *LONG}:
        parser.error(f"no benchmark is called {name}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, one thread a process\n")
    for name in names:
        module = importlib.import_module(f"benchmarks.{name}")
        rows, _ = in_fresh_process(module.run)
        for headings, alike in itertools.groupby(rows, key=list):
            cells = [
                [f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row.values()] for row in alike
            ]
            print(plain([Table(module.__doc__.splitlines()[0], headings, cells)], []), flush=True)


if __name__ == "__main__":
    main()
