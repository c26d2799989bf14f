"""The episodes in play in a batch. What happens in one does not depend on the actions, so environments can share it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.observation import encode_drop
from jpalb_opt.foundation.arrays import Ints, Singles
from jpalb_opt.foundation.stacks import across
from jpalb_opt.model.drops.mobility import MovingNetwork, present_problem
from jpalb_opt.model.drops.streams import stream_rng
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.problems import Problems, Scenarios

Start = tuple[CellFreeISACEnv, str, int]
"""The environment whose source of drops an episode uses, its stream, and its number."""


class Episodes:
    """Episodes that are drawn one by one, from any source. `seen` holds their observations, but for the APs' state."""

    problems: Problems | None = None
    """The present drops as a stack, if they are drawn as one."""
    seen: Singles

    def __init__(self, env: CellFreeISACEnv, level: int) -> None:
        self._env, (users, aps) = env, (env.scenario.num_users, env.scenario.num_aps)
        self._encode = partial(encode_drop, wake_cost_w=env.wake_cost_w, users=users, aps=aps, level=level)
        self._rows: list[tuple[CellFreeISACEnv, np.random.Generator, Problem, Singles]] = []

    def restart(self, kept: Ints, starts: list[Start]) -> None:
        """Go on with the episodes `kept`, and begin the new ones after them."""
        begun = [self._row(env, env.source_of(drop), stream_rng(stream, drop), None) for env, stream, drop in starts]
        self.advance([self._rows[n] for n in kept] + begun)

    def draws(self) -> list[Callable[[], Any]]:
        """Jobs that draw the next drops. They may run at once, and beside whatever reads the present ones."""
        return [partial(self._row, env, env.drops, rng, problem) for env, rng, problem, _ in self._rows]

    def advance(self, drawn: list[Any]) -> None:
        """Move on to what those jobs gave."""
        self._rows, self.seen = drawn, np.array([seen for *_, seen in drawn])

    def problem(self, n: int) -> Problem:
        """The present drop of one episode."""
        return self._rows[n][2]

    def scenarios_of(self, rows: Ints) -> Scenarios:
        """The scenarios of the present drops of these episodes."""
        return Scenarios([problem.scenario for _, _, problem, _ in self._rows], rows)

    def _row(self, env: CellFreeISACEnv, source: Any, rng: np.random.Generator, previous: Problem | None) -> Any:
        problem = env.draw(source, rng, previous)
        return env, rng, problem, self._encode(problem)


class StackedEpisodes(Episodes):
    """Episodes of a Site or of Mobility under uncorrelated MRT, which are drawn together."""

    problems: Problems
    _rngs = np.empty(0, dtype=object)

    def restart(self, kept: Ints, starts: list[Start]) -> None:
        """As for single episodes."""
        rngs, scenario = [stream_rng(stream, drop) for _, stream, drop in starts], self._env.scenario
        sources: list[Any] = [env.source_of(drop) for env, _, drop in starts]
        begun = [source.draw_network(scenario, rng, None) for source, rng in zip(sources, rngs, strict=True)]
        networks = across(lambda *parts: np.array(parts), *begun)
        if len(kept):
            networks = across(lambda old, new: np.concatenate([old[kept], new]), self.problems.network, networks)
        self._rngs = np.concatenate([self._rngs[kept], np.array(rngs)])
        self.advance([self._described(networks)])

    def draws(self) -> list[Callable[[], Any]]:
        """One job."""
        env: Any = self._env
        return [lambda: self._described(env.drops.draw_next(env.scenario, self._rngs, self.problems.network))]

    def advance(self, drawn: list[Any]) -> None:
        """Move on to what that job gave."""
        ((self.problems, self.seen),) = drawn
        self._singles: dict[int, Problem] = {}

    def problem(self, n: int) -> Problem:
        """The present drop of one episode."""
        if n not in self._singles:
            network = across(lambda part: part[n], self.problems.network)
            self._singles[n] = present_problem(self._env.scenario, network, self._rngs[n])
        return self._singles[n]

    def scenarios_of(self, rows: Ints) -> Scenarios:
        """The scenarios of the present drops of these episodes."""
        return Scenarios(self.problems.scenario.distinct, self.problems.scenario.index[rows])

    def _described(self, networks: Any) -> tuple[Problems, Singles]:
        present = networks.present if isinstance(networks, MovingNetwork) else np.ones(networks.gain.shape[:2], bool)
        problems = Problems(self._env.scenario, networks, present)
        return problems, self._encode(problems)
