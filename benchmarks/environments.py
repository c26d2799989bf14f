"""Steps a second with random actions, resets and the next drop included, beside mobile-env."""

import signal
import time
from collections import Counter
from types import FrameType

import gymnasium
import numpy as np

from benchmarks.measure import Rows

_STATIC, _DUAL, _DEFAULT = "jpalb_envs:CellFreeISAC-v0", {"solver": "dual"}, "static, dual"
_CASES = {
    "mobile-env, medium": ("mobile_env:mobile-medium-central-v0", {}),
    _DEFAULT: (_STATIC, _DUAL),
    "static, dual, RZF": (_STATIC, _DUAL | {"precoder": "rzf"}),
    "static, dual, local scattering": (_STATIC, _DUAL | {"fading": "local-scattering"}),
    "static, dual, RZF, local scattering": (_STATIC, _DUAL | {"precoder": "rzf", "fading": "local-scattering"}),
    "static, dual, 100 × 40": (_STATIC, _DUAL | {"num_aps": 100, "num_users": 40}),
    "mobile, dual": ("jpalb_envs:CellFreeISAC-Mobile-v0", _DUAL),
    "static, CVXPY": (_STATIC, {}),
}
_ROUNDS, _TURN_S = 7, 0.4
# A moment belongs to the innermost of these functions that is running.
_PARTS = {
    "solve": "the dual solver",
    "meets_constraints": "the audit",
    "allocate": "the rest of allocate",
    "draw_network": "drawing the next users and their gains",
    "build_problem": "their coefficients",
    "encode": "the observation",
    "sample": "drawing the action",
}


def _rate(env: gymnasium.Env, seconds: float) -> float:
    steps, started = 0, time.perf_counter()
    while time.perf_counter() - started < seconds:
        steps += 1
        if any(env.step(env.action_space.sample())[2:4]):
            env.reset()
    return steps / (time.perf_counter() - started)


def _shares(env: gymnasium.Env) -> Rows:
    """Where a step's time goes, by looking at the stack every millisecond."""
    seen: Counter[str] = Counter()

    def look(_: int, frame: FrameType | None) -> None:
        while frame and frame.f_code.co_name not in _PARTS:
            frame = frame.f_back
        seen[_PARTS[frame.f_code.co_name] if frame else "Gymnasium, the reward and info"] += 1

    signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
    _rate(env, 3.0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    return [{"Part of a default step": part, "Share": f"{n / seen.total():.0%}"} for part, n in seen.most_common()]


def run() -> Rows:
    envs = {name: gymnasium.make(env_id, **arguments) for name, (env_id, arguments) in _CASES.items()}
    for env in envs.values():
        env.reset(seed=0)
        env.action_space.seed(0)
        _rate(env, 1.0)
    rates = np.array([[_rate(env, _TURN_S) for env in envs.values()] for _ in range(_ROUNDS)]).T
    rows: Rows = [
        {
            "Environment": name,
            "Steps a second": round(np.median(rate)),
            "Times medium": f"{np.median(rate / rates[0]):.1f}",
            "A step, in default steps": f"{np.median(rates[1] / rate):.1f}",
        }
        for name, rate in zip(envs, rates, strict=True)
    ]
    return rows + _shares(envs[_DEFAULT])
