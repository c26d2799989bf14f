"""Every method: milliseconds a decision, peak MB of its process, and mean watts."""

import numpy as np

from benchmarks.measure import SIZES, Rows, in_fresh_process, timed
from jpalb_opt import Scenario, allocate, draw_problem, select_aps
from jpalb_opt.selection.select import METHODS

# These take minutes, or in the case of "exact" only run into their time limit.
_SKIPPED = {128: ("exact",), 256: ("jpalb", "local-search", "exact")}


def _measure(method: str, aps: int, users: int, count: int) -> tuple[float, float]:
    def decide(problem: object) -> object:
        return agent.decide(problem) if method == "mrt agent" else select_aps(problem, method, solver="dual")

    if method == "mrt agent":
        from jpalb_agents import load_agent

        agent = load_agent("mrt")
    decide(draw_problem(Scenario(num_aps=8, num_users=3)))
    problems = (draw_problem(Scenario(num_aps=aps, num_users=users), seed) for seed in range(count))
    results = [timed(decide, problem) for problem in problems if allocate(problem, np.ones(aps), "dual").feasible]
    return np.mean([seconds for _, seconds in results]), np.mean([result.total_power_w for result, _ in results])


def run() -> Rows:
    rows: Rows = []
    for method in (*METHODS, "mrt agent"):
        row: dict[str, object] = {"Method": method}
        for (aps, users), count in zip(SIZES, (20, 20, 2, 1), strict=True):
            row[f"{aps} × {users}"] = "skipped"
            if method not in _SKIPPED.get(aps, ()):
                (seconds, power_w), peak_mb = in_fresh_process(_measure, method, aps, users, count)
                row[f"{aps} × {users}"] = f"{1e3 * seconds:.{int(seconds < 0.1)}f} ms, {peak_mb} MB, {power_w:.1f} W"
        rows.append(row)
    return rows
