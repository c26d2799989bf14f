"""One of our own agents as a contender."""

from typing import Any

from jpalb_agents.agent.run.sight import shows_default
from jpalb_agents.agent.search.refine import search_of
from jpalb_agents.evaluation.policies.contenders import Choice, Contender, Turn, own_identity
from jpalb_envs.environment import CellFreeISACEnv


class AgentContender(Contender):
    """An agent's `decide`, or with `max_solves` None its `propose`."""

    trained = True
    """False for first weights, which have met no data and belong to no family of seeds."""

    def __init__(self, name: str, agent: Any, max_solves: int | None) -> None:
        from jpalb_agents.agent.agent import Agent  # torch is loaded only if an agent is
        from jpalb_agents.agent.networks.network import weights_digest

        ours = type(agent) is Agent
        identity = weights_digest(agent.network) + search_of(agent.search).suffix if ours else own_identity(agent)
        super().__init__(name, identity)
        self.agent, self.max_solves = agent, max_solves
        self.label = (
            f"Agent {name.removesuffix('-raw')}, policy alone" if max_solves is None else f"Agent {name}, with search"
        )
        self.waking = agent.task.preset.kind == "waking"
        self.may_fail = max_solves is None or self.waking or not ours

    def check(self, env: CellFreeISACEnv) -> None:
        """An MLP fits one size only."""
        self.agent.room(env.scenario)

    def warm_up(self, env: CellFreeISACEnv) -> None:
        """One decision."""
        if not self.agent.origin.sight.own_size:
            self.choose(Turn(env, env, None, {}))

    def shown_all(self, turn: Turn) -> bool:
        """Whether the agent knows the default observation and is shown it. Only then may it have the Problem."""
        return not self.agent.origin.sight.own_size and shows_default(turn.env, turn.observation)

    def choose(self, turn: Turn) -> Choice:
        """The agent's set. On an observation of the user's it is the policy's own, since a search would see more."""
        env = turn.env
        if turn.observation is not None and not self.shown_all(turn):
            try:
                return self.agent.act(turn.observation, env.scenario), {}
            except ValueError as error:
                raise ValueError(f"{error}. To show an observation to one policy alone, put both in an Entry") from None
        state, more = (env.problem, env.awake, env.wake_cost_w), {"waiting": env.waiting} if self.waking else {}
        if self.max_solves is None:
            return self.agent.propose(*state, **more), {}
        return self.agent.decide(*state, max_solves=self.max_solves, **more).active, {}
