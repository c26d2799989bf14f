"""Steps a second with random actions, resets and the next drop included, beside mobile-env."""

import time

import gymnasium
import numpy as np

from benchmarks.measure import Rows, in_fresh_process, timed

_STATIC = "jpalb_envs:CellFreeISAC-v0"
_CASES = {
    "mobile-env, medium": ("mobile_env:mobile-medium-central-v0", {}),
    "mobile-env, large": ("mobile_env:mobile-large-central-v0", {}),
    "static, dual": (_STATIC, {"solver": "dual"}),
    "mobile, dual": ("jpalb_envs:CellFreeISAC-Mobile-v0", {"solver": "dual"}),
    "static, dual, RZF": (_STATIC, {"solver": "dual", "precoder": "rzf"}),
    "static, CVXPY": (_STATIC, {}),
}
_ROUNDS = 9


def _rate(env: gymnasium.Env, seconds: float) -> float:
    steps, started = 0, time.perf_counter()
    while time.perf_counter() - started < seconds:
        steps += 1
        if any(env.step(env.action_space.sample())[2:4]):
            env.reset()
    return steps / (time.perf_counter() - started)


def _first_large_step() -> float:
    env = gymnasium.make(_STATIC, num_aps=128, num_users=20)
    env.reset(seed=0)
    return timed(env.step, np.ones(128))[1]


def run() -> Rows:
    envs = {name: gymnasium.make(env_id, **arguments) for name, (env_id, arguments) in _CASES.items()}
    for env in envs.values():
        env.reset(seed=0)
        env.action_space.seed(0)
        _rate(env, 2.0)
    rates = np.median([[_rate(env, 1.0) for env in envs.values()] for _ in range(_ROUNDS)], axis=0)
    rows: Rows = [
        {"Environment": name, "Steps a second": round(rate), "Times medium": f"{rate / rates[0]:.1f}"}
        for name, rate in zip(envs, rates, strict=True)
    ]
    seconds, peak_mb = in_fresh_process(_first_large_step)
    first = f"first step: {seconds:.2f} s, {peak_mb} MB"
    return [*rows, {"Environment": "128 × 20, CVXPY, all on", "Steps a second": first, "Times medium": ""}]
