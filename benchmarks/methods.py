"""Every method: milliseconds a decision, peak MB of its process, and mean watts."""

import warnings

import numpy as np

from benchmarks.measure import SIZES, Rows, in_fresh_process, resident_mb, timed
from jpalb_opt import Scenario, allocate, draw_problem, select_aps
from jpalb_opt.selection.select import METHODS

_DROPS = (10, 10, 1, 1)
# These take minutes, or in the case of "exact" only run into their time limit.
_SKIPPED = {128: ("exact",), 256: ("jpalb", "exact")}


def _measure(method: str) -> dict[str, object]:
    """The sizes rise, so the peak so far is that of the last."""

    def decide(problem: object) -> object:
        return agent.decide(problem) if method == "mrt agent" else select_aps(problem, method, solver="dual")

    if method == "mrt agent":
        from jpalb_agents import PhysicsWarning, load_agent

        agent = load_agent("mrt")
        warnings.simplefilter("ignore", PhysicsWarning)
    for warm_up in ({}, {"sensing_sinr_db": 60}):  # shortfalls have compiled code of their own
        decide(draw_problem(Scenario(num_aps=8, num_users=3, **warm_up)))
    row: dict[str, object] = {"Method": method}
    for (aps, users), count in zip(SIZES, _DROPS, strict=True):
        row[f"{aps} × {users}"] = "skipped"
        if method not in _SKIPPED.get(aps, ()):
            problems = (draw_problem(Scenario(num_aps=aps, num_users=users), seed) for seed in range(count))
            served = (problem for problem in problems if allocate(problem, np.ones(aps), "dual").feasible)
            results, times = zip(*(timed(decide, problem) for problem in served), strict=True)
            seconds, power_w = np.mean(times), np.mean([result.total_power_w for result in results])
            peak_mb = resident_mb("VmHWM")
            row[f"{aps} × {users}"] = f"{1e3 * seconds:.{int(seconds < 0.1)}f} ms, {peak_mb} MB, {power_w:.1f} W"
    return row


def run() -> Rows:
    return [in_fresh_process(_measure, method)[0] for method in (*METHODS, "mrt agent")]
