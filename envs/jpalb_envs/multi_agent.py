"""A PettingZoo parallel environment: one agent an AP, local observations, and the shared reward."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from jpalb_envs.wrappers import LocalObservations
from jpalb_opt.foundation.arrays import Singles


class ApEnv(ParallelEnv[str, Singles, int]):
    """Agent "ap_k" powers AP k with the action 1. `state()` is the whole observation, and `env` the environment."""

    metadata: dict[str, Any] = {"name": "cell_free_isac_v0", "render_modes": ["rgb_array", "human"]}  # noqa: RUF012

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        self.env = env
        self._local = LocalObservations(env)
        self.render_mode = env.render_mode
        self.state_space = env.observation_space
        aps, *shape = self._local.observation_space.shape or ()
        self.possible_agents = [f"ap_{ap}" for ap in range(aps)]
        self.agents: list[str] = []
        self._state = np.zeros(self.state_space.shape or (), dtype=np.float32)
        self.observation_spaces = {agent: spaces.Box(-1, 1, shape, np.float32) for agent in self.possible_agents}
        self.action_spaces = {agent: spaces.Discrete(2) for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """A Box that is the same for every AP."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Off or on."""
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        """Start an episode. The options are `stream` and `drop`; as PettingZoo requires, others only get a warning."""
        known = {name: value for name, value in (options or {}).items() if name in ("stream", "drop")}
        if unknown := sorted((options or {}).keys() - known):
            gymnasium.logger.warn(f"the reset options {unknown} are ignored; the options are stream and drop")
        self._state, info = self.env.reset(seed=seed, options=known)
        self.agents = list(self.possible_agents)
        return self._observations(), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, int]) -> tuple[Any, Any, Any, Any, Any]:
        """One step with an action from every AP."""
        if not self.agents:
            raise gymnasium.error.ResetNeeded("call reset() first")
        if odd := sorted(actions.keys() ^ set(self.agents), key=str):
            raise ValueError(f"each AP must act, and nothing else; check {odd[0]!r}")
        self._state, reward, terminated, truncated, info = self.env.step(np.ravel([actions[ap] for ap in self.agents]))
        agents = self.agents
        if terminated or truncated:
            self.agents = []
        rewards = dict.fromkeys(agents, reward)
        terminations = dict.fromkeys(agents, terminated)
        truncations = dict.fromkeys(agents, truncated)
        return self._observations(), rewards, terminations, truncations, {agent: dict(info) for agent in agents}

    def state(self) -> Singles:
        """The whole observation, for a central critic."""
        return self._state

    def render(self) -> Any:
        """As the environment's."""
        return self.env.render()

    def close(self) -> None:
        """Close the environment."""
        self.env.close()

    def _observations(self) -> dict[str, Singles]:
        return dict(zip(self.possible_agents, self._local.observation(self._state), strict=True))
