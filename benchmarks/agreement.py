"""Whether the two solvers agree on seeded random sets, including sets at the edge of feasibility."""

from dataclasses import replace

import numpy as np

from benchmarks.measure import Rows
from jpalb_opt import Problem, Scenario, allocate, draw_problem
from jpalb_opt.foundation.arrays import Bools


def random_case(seed: int) -> tuple[Problem, Bools]:
    """A random scenario and set. Every fourth has one requirement within 1e-5 to 1e-2 of its limit."""
    rng = np.random.default_rng(seed)
    users, aps = int(rng.choice([1, 3, 5, 8, 8, 8])), int(rng.choice([8, 16, 32, 32]))
    scenario = Scenario(
        num_aps=aps,
        num_users=users,
        precoder=str(rng.choice(["mrt", "rzf"])),
        area_m=50 * 40 ** rng.random(),
        min_rate=tuple(rng.uniform(0.3, 3, users)) if rng.random() < 0.5 else 2.0,
        sensing=rng.random() < 0.9,
        sensing_sinr_db=rng.uniform(-10, 8),
        fading_samples=64,
    )
    problem = draw_problem(scenario, seed)
    active = rng.permutation(aps) <= rng.integers(aps)
    if seed % 4 == 0:
        offset = rng.choice([-1, 1]) * 10 ** rng.uniform(-5, -2)
        problem = _near_edge(problem, active, "echo" if seed % 8 and scenario.sensing else "signal", offset)
    return problem, active


def _near_edge(problem: Problem, active: Bools, name: str, offset: float) -> Problem:
    """Scale one coefficient to 1 + `offset` times the least that is feasible, found by bisection."""

    def scaled(log_factor: float) -> Problem:
        return replace(problem, **{name: getattr(problem, name) * np.exp(log_factor)})

    other = "echo" if name == "signal" else "signal"
    if not allocate(scaled(12.0), active, "dual").feasible:  # the other requirement fails too, so ease it
        problem = replace(problem, **{other: getattr(problem, other) * (1e5 if other == "echo" else 30)})
    low, high = -12.0, 12.0
    while high - low > abs(offset) / 4:
        middle = (low + high) / 2
        low, high = (low, middle) if allocate(scaled(middle), active, "dual").feasible else (middle, high)
    return scaled((high if offset > 0 else low) + offset)


def compare(seed: int) -> dict[str, float]:
    """Both solvers on one case."""
    problem, active = random_case(seed)
    cone, dual = allocate(problem, active, "cvxpy"), allocate(problem, active, "dual")
    both = cone.feasible and dual.feasible
    return {
        "feasible": cone.feasible,
        "feasibility differs": cone.feasible != dual.feasible,
        "dual handed over": dual.handed_over,
        "cvxpy handed over": cone.handed_over,
        "total power": abs(dual.total_power_w / cone.total_power_w - 1) if both else 0.0,
        "radiated power": abs(dual.parts.radiated_w / cone.parts.radiated_w - 1) if both else 0.0,
        "rate shortfall": abs(dual.rate_shortfall - cone.rate_shortfall),
        "sensing shortfall": abs(dual.sensing_shortfall - cone.sensing_shortfall),
    }


def run(sets: int = 10_000) -> Rows:
    """Counts, and for each quantity the largest difference and how many exceed 1e-5."""
    cases = [compare(seed) for seed in range(sets)]
    rows: Rows = [{"quantity": "sets", "count": sets, "largest difference": ""}]
    for name, first in cases[0].items():
        values = [case[name] for case in cases]
        flag = isinstance(first, bool)
        rows.append(
            {
                "quantity": name if flag else f"{name} differs by over 1e-5",
                "count": sum(value > 1e-5 for value in values),
                "largest difference": "" if flag else f"{max(values):.1e}",
            }
        )
    return rows
