"""Baselines and agents behind one interface: look at the environment, and choose a set of APs."""

import hashlib
from typing import Any

import numpy as np

from jpalb_agents.agent.refine import ranking_scores, refine
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.allocation.allocate import allocate
from jpalb_opt.model.scenario import Scenario
from jpalb_opt.model.site import draw_problem
from jpalb_opt.selection.select import select_aps


class Contender:
    """One row of the table. `identity` tells a resumed evaluation whether it is still the same one."""

    def __init__(self, name: str, identity: str) -> None:
        self.name, self.identity = name, identity

    def check(self, env: CellFreeISACEnv) -> None:
        """Raise ValueError, before any file is written, if this contender cannot act in `env`."""

    def warm_up(self, env: CellFreeISACEnv) -> None:
        """Load and compile whatever `choose` needs, so that its time is that of a decision."""
        self.choose(env, env.observe())

    def begin(self) -> None:
        """A drop or an episode begins."""

    def choose(self, env: CellFreeISACEnv, observation: Any) -> tuple[Any, dict[str, Any]]:
        """The action, and further columns of its row."""
        raise NotImplementedError


class Baseline(Contender):
    """A method of `select_aps`. "warm-search" is local search from the awake set, counting the cost of waking."""

    def __init__(self, name: str, settings: EvaluationSettings) -> None:
        super().__init__(name, "baseline")
        self._method = "local-search" if name == "warm-search" else name
        self._settings: dict[str, Any] = {"time_limit_s": settings.time_limit_s} if name == "exact" else {}

    def warm_up(self, env: CellFreeISACEnv) -> None:
        """Run on a small network, since the real one may take minutes."""
        select_aps(draw_problem(Scenario(num_aps=8, num_users=3, area_m=100)), self._method, solver="dual")

    def choose(self, env: CellFreeISACEnv, observation: Any) -> tuple[Any, dict[str, Any]]:
        """The method's set, whether it converged, and its bound."""
        settings = (
            {"start": env.awake, "wake_cost_w": env.wake_cost_w} if self.name == "warm-search" else self._settings
        )
        result = select_aps(env.problem, self._method, solver="dual", **settings)
        return result.active, {"converged": result.converged, "lower_bound_w": result.lower_bound_w}


class Ranking(Contender):
    """`decide`, driven by a hand-made score in place of a policy."""

    def __init__(self, settings: EvaluationSettings) -> None:
        super().__init__("ranking", "baseline")
        self._max_solves = settings.max_solves

    def choose(self, env: CellFreeISACEnv, observation: Any) -> tuple[Any, dict[str, Any]]:
        """The refined set."""
        active = refine(env.problem, ranking_scores(env.problem), self._max_solves, env.awake, env.wake_cost_w)
        return allocate(env.problem, active, "dual").active, {}


class AgentContender(Contender):
    """An agent's `decide`, or with `max_solves` None its `propose`."""

    def __init__(self, name: str, agent: Any, max_solves: int | None) -> None:
        super().__init__(name, weights_digest(agent.network))
        self.agent, self.max_solves = agent, max_solves

    def check(self, env: CellFreeISACEnv) -> None:
        """An MLP fits one size only."""
        self.agent.room(env.scenario)

    def choose(self, env: CellFreeISACEnv, observation: Any) -> tuple[Any, dict[str, Any]]:
        """The agent's set."""
        state = env.problem, env.awake, env.wake_cost_w
        if self.max_solves is None:
            return self.agent.propose(*state), {}
        return self.agent.decide(*state, max_solves=self.max_solves).active, {}


def weights_digest(module: Any) -> str:
    """A short fingerprint of a torch module's weights."""
    weights = [np.ravel(tensor.cpu().numpy()) for tensor in module.state_dict().values()]
    return hashlib.sha256(np.concatenate(weights).tobytes()).hexdigest()[:16]
