"""The margin rule: warm search on requirements made harder, which keeps what the present step needs."""

from dataclasses import replace

import numpy as np

from jpalb_agents.evaluation.policies.contenders import Baseline, Choice, Turn
from jpalb_opt.allocation.allocate import allocate
from jpalb_opt.foundation.arrays import Bools
from jpalb_opt.model.problem import Problem
from jpalb_opt.selection.select import select_aps

# The shares of the echo's and the signals' margin that are tried in turn, where the whole of both cannot be had.
_BACK_OFF = ((1.0, 1.0), (0.0, 1.0), (1.0, 0.5), (0.0, 0.5), (0.0, 0.0))


class Margin(Baseline):
    """Searches as if every signal were `margin_db` weaker, and the echo `margin_echo_db`."""

    def choose(self, turn: Turn) -> Choice:
        """The harder problem's set, and the awake APs that cannot be spared yet."""
        env, settings = turn.env, self._settings
        problem, powered, wait = env.problem, env.on_steps > 0, env.rule.wait_steps(env.on_steps)
        wanted, wake_cost_w = powered, env.wake_cost_w * settings.margin_wake_weight
        for echo, signal in _BACK_OFF:
            harder = weakened(problem, signal * settings.margin_db, echo * settings.margin_echo_db)
            result = select_aps(harder, "local-search", solver="dual", start=powered, wake_cost_w=wake_cost_w)
            if result.feasible:
                wanted = result.active
                break
        if np.any(wait[wanted] > 1):  # the new APs will not serve in the next step either
            return wanted | powered, {}
        return wanted | _needed_now(problem, wanted & (wait == 0), powered & (wait == 0)), {}


def weakened(problem: Problem, signal_db: float, echo_db: float) -> Problem:
    """The problem whose SINR thresholds are, in effect, higher by so many dB."""
    return replace(problem, signal=problem.signal * 10 ** (-signal_db / 20), echo=problem.echo * 10 ** (-echo_db / 10))


def _needed_now(problem: Problem, kept: Bools, awake: Bools) -> Bools:
    """`kept`, and as few more of the awake APs as serve this step."""
    if not np.any(awake > kept) or allocate(problem, kept, "dual").feasible:
        return kept
    serving = kept | awake
    result = allocate(problem, serving, "dual")
    if not result.feasible:
        return kept
    for ap in np.argsort(result.power_w.sum(axis=0)):
        if serving[ap] and not kept[ap]:
            serving[ap] = False
            serving[ap] = not allocate(problem, serving, "dual").feasible
    return serving
