"""Random actions of every density for a long time: faults and memory."""

import gymnasium
import numpy as np

from benchmarks.measure import Rows, in_fresh_process, resident_mb


def _soak(solver: str, steps: int) -> dict[str, object]:
    env, rng = gymnasium.make("jpalb_envs:CellFreeISAC-v0", solver=solver), np.random.default_rng(0)
    env.reset(seed=0)
    memory, faults, feasible, handed_over = [], 0, 0, 0
    for step in range(1, steps + 1):
        seen, reward, _, truncated, info = env.step(rng.random(32) < rng.random())
        numbers = [reward, seen.sum(), info["rate_shortfall"], info["sensing_shortfall"]]
        faults += not np.isfinite(numbers).all() or np.isfinite(info["total_power_w"]) != info["feasible"]
        feasible, handed_over = feasible + info["feasible"], handed_over + info["handed_over"]
        if truncated:
            env.reset()
        if step % (steps // 4) == 0:
            memory.append(resident_mb())
    return {
        "Solver": solver,
        "Steps": steps,
        "Feasible": feasible,
        "Not finite": int(faults),
        "Handed over": handed_over,
        "MB after each quarter": ", ".join(map(str, memory)),
    }


def run() -> Rows:
    return [in_fresh_process(_soak, *case)[0] for case in (("cvxpy", 20_000), ("dual", 1_000_000))]
