"""Baselines and agents behind one interface: look at the environment, and choose a set of APs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from jpalb_agents.agent.refine import ranking_scores, refine
from jpalb_agents.evaluation.settings import OWN, UNKNOWN, EvaluationSettings
from jpalb_agents.support.identity import identify
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.allocation.allocate import allocate
from jpalb_opt.model.drops.site import draw_problem
from jpalb_opt.model.scenario import Scenario
from jpalb_opt.selection.select import select_aps

Choice = tuple[Any, dict[str, Any]]
"""An action, and further columns of its row."""


class View(NamedTuple):
    """What a policy may look at: the unwrapped environment, the outermost wrapper, and what that last returned."""

    env: Any
    outer: Any
    observation: Any
    info: dict[str, Any]


def own_identity(*parts: Any) -> str:
    """The identity of something that a user wrote."""
    digest = identify(parts)
    return UNKNOWN if digest is None else OWN + digest


def _with_search(identity: str, search: int) -> str:
    return identity if search == 1 else f"{identity} with search {search}"


class Contender:
    """One row of the table. `identity` tells a resumed evaluation whether it is still the same one."""

    changes: Mapping[str, Any] = {}
    """Arguments of the environment that it alone gets."""
    may_fail = True
    """False if it serves every drop that all-on serves, as long as waking takes no time."""

    def __init__(self, name: str, identity: str = "baseline") -> None:
        self.name, self.identity = name, identity

    def check(self, env: CellFreeISACEnv) -> None:
        """Raise ValueError, before any file is written, if this contender cannot act in `env`."""

    def warm_up(self, env: CellFreeISACEnv) -> None:
        """Import whatever `choose` needs, so that its time is that of a decision."""

    def wrap(self, env: Any) -> Any:
        """The environment as this contender sees it. This is called anew as each episode begins."""
        return env

    def choose(self, view: View) -> Choice:
        """The action of this step."""
        raise NotImplementedError

    def remembers(self) -> bool:
        """Whether it is found, after its first episode, to carry something over that it was not told to forget."""
        return False


class Baseline(Contender):
    """A method of `select_aps`, run afresh at every step."""

    may_fail = False

    def __init__(self, name: str, settings: EvaluationSettings) -> None:
        super().__init__(name)
        self._settings: dict[str, Any] = {"time_limit_s": settings.time_limit_s} if name == "exact" else {}

    def warm_up(self, env: CellFreeISACEnv) -> None:
        """Run on a small network, since the real one may take minutes."""
        select_aps(draw_problem(Scenario(num_aps=8, num_users=3, area_m=100)), self.name, solver="dual")

    def choose(self, view: View) -> Choice:
        """The method's set, whether it converged, and its bound."""
        result = select_aps(view.env.problem, self.name, solver="dual", **self._settings)
        return result.active, {"converged": result.converged, "lower_bound_w": result.lower_bound_w}


class WarmSearch(Contender):
    """Local search from the APs that are on, counting the cost of waking."""

    may_fail = False

    def __init__(self, name: str, **changes: Any) -> None:
        super().__init__(name)
        self.changes = changes

    def choose(self, view: View) -> Choice:
        """The search's set."""
        env = view.env
        result = select_aps(
            env.problem, "local-search", solver="dual", start=env.on_steps > 0, wake_cost_w=env.wake_cost_w
        )
        return result.active, {"converged": result.converged, "lower_bound_w": None}


class Ranking(Contender):
    """`decide`, driven by a hand-made score in place of a policy."""

    may_fail = False

    def __init__(self, settings: EvaluationSettings, search: int) -> None:
        super().__init__("ranking", _with_search("baseline", search))
        self._max_solves, self._search = settings.max_solves, search

    def choose(self, view: View) -> Choice:
        """The refined set."""
        env = view.env
        scores = ranking_scores(env.problem)
        active = refine(env.problem, scores, self._max_solves, env.awake, env.wake_cost_w, self._search)
        return allocate(env.problem, active, "dual").active, {}


class AgentContender(Contender):
    """An agent's `decide`, or with `max_solves` None its `propose`."""

    def __init__(self, name: str, agent: Any, max_solves: int | None) -> None:
        from jpalb_agents.agent.agent import Agent  # torch is loaded only if an agent is
        from jpalb_agents.agent.network import weights_digest

        ours = type(agent) is Agent
        identity = _with_search(weights_digest(agent.network), agent.search) if ours else own_identity(agent)
        super().__init__(name, identity)
        self.agent, self.max_solves = agent, max_solves
        self._outlook = agent.task.outlook
        self.may_fail = max_solves is None or self._outlook or not ours

    def check(self, env: CellFreeISACEnv) -> None:
        """An MLP fits one size only."""
        self.agent.room(env.scenario)

    def warm_up(self, env: CellFreeISACEnv) -> None:
        """One decision."""
        self.choose(View(env, env, None, {}))

    def choose(self, view: View) -> Choice:
        """The agent's set."""
        env = view.env
        state, more = (env.problem, env.awake, env.wake_cost_w), {"waiting": env.waiting} if self._outlook else {}
        if self.max_solves is None:
            return self.agent.propose(*state, **more), {}
        return self.agent.decide(*state, max_solves=self.max_solves, **more).active, {}


def all_on(view: View) -> Choice:
    """Every AP."""
    return np.ones(view.env.scenario.num_aps, dtype=bool), {}
