"""The methods of `select_aps`."""

from typing import Any

from jpalb_agents.evaluation.policies.contenders import Baseline, Choice, View
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_opt.model.drops.site import draw_problem
from jpalb_opt.model.scenario import Scenario
from jpalb_opt.selection.select import select_aps


class Selected(Baseline):
    """A method of `select_aps`, run afresh at every step."""

    may_fail = False

    def warm_up(self, env: CellFreeISACEnv) -> None:
        """Run on a small network, since the real one may take minutes."""
        select_aps(draw_problem(Scenario(num_aps=8, num_users=3, area_m=100)), self.name, solver="dual")

    def choose(self, view: View) -> Choice:
        """The method's set, whether it converged, and its bound."""
        limit: dict[str, Any] = {"time_limit_s": self._settings.time_limit_s} if self.name == "exact" else {}
        result = select_aps(view.env.problem, self.name, solver="dual", **limit)
        return result.active, {"converged": result.converged, "lower_bound_w": result.lower_bound_w}
