"""The batch as a Gymnasium vector environment."""

import copy
import inspect
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, iterate

from jpalb_envs.batch.observer import Observer
from jpalb_envs.batch.resets import resets
from jpalb_envs.batch.simulator import BatchSimulator, BatchState
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.episode import Episode, next_episode
from jpalb_envs.info import blank_info, describe, masked
from jpalb_envs.reward import Outcome
from jpalb_envs.state import State, World
from jpalb_opt.foundation.abilities import Ability, can
from jpalb_opt.foundation.arrays import Bools, Floats, Ints, frozen, on_off

Info = dict[str, Any]
Step = tuple[Any, Floats, Bools, Bools, Info]


class Batch(VectorEnv[Any, Any, Any]):
    """What `make_batch` returns. `state` is the simulator's, with its hidden state."""

    def __init__(self, simulator: BatchSimulator, spec: EnvSpec | None, mode: AutoresetMode) -> None:
        env = simulator.envs[0]
        self.num_envs = len(simulator.envs)
        self.spec = spec
        self.metadata = {"autoreset_mode": mode, "render_modes": []}
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, self.num_envs)
        self.action_space = batch_space(env.action_space, self.num_envs)
        self.state: BatchState = simulator.blank()

        self._env = env
        self._simulator = simulator
        self._observer = Observer(simulator.envs)
        self._mode = mode
        self._episode_steps = env.settings.episode_steps
        if spec is not None and spec.max_episode_steps:
            self._episode_steps = min(self._episode_steps, spec.max_episode_steps)
        self._rngs: dict[int, np.random.Generator] = {}
        self._over = np.zeros(self.num_envs, dtype=bool)
        """The environments whose episode has ended, and that are not reset yet."""

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, Info]:
        """Start episodes. `seed` is a list, or s for s, s + 1, and so on.

        The options are those of one environment, and Gymnasium's `reset_mask`. `drop` may be a list.
        """
        asked = resets(self.num_envs, seed, options)
        if np.any(self.state.world.place[~asked.chosen] < 0):
            raise gymnasium.error.ResetNeeded("reset every environment before you reset some")
        episodes = {}
        for n in np.flatnonzero(asked.chosen).tolist():
            last = self.state.world.episodes[n]
            if asked.seeds[n] is not None or n not in self._rngs:
                self._rngs[n], _ = seeding.np_random(asked.seeds[n])
                last = None
            episodes[n] = next_episode(self._rngs[n], self._env.stream, last, asked.options[n])
        return self._start(episodes), masked(blank_info(self.num_envs), asked.chosen)

    def step(self, actions: Any) -> Step:
        """Step them all. With same-step resets, `info` has `final_obs` and `final_info` where an episode ends."""
        if self.state.world.place[0] < 0:
            raise gymnasium.error.ResetNeeded("call reset() first")
        if self._mode is AutoresetMode.DISABLED and self._over.any():
            raise gymnasium.error.ResetNeeded("an episode has ended; reset it, with the option reset_mask")
        was_over = self._over
        if was_over.any():  # those that are due for a reset may be given any action
            actions = np.where(was_over[:, None], 0, actions)
        powered = on_off(actions, self._env.scenario.num_aps, self.num_envs)

        after, outcome = self._simulator.step(self.state, powered)
        rewards = self._rewards(outcome, powered)
        self.state = after
        seen = self._observer.observe(after)
        info = describe(outcome)
        ended = (after.steps >= self._episode_steps) & ~was_over
        self._over = ended.copy()

        finals: Info = {}
        due = ended if self._mode is AutoresetMode.SAME_STEP else was_over
        if due.any():
            if self._mode is AutoresetMode.SAME_STEP:
                finals = self._finals(seen, info, ended)
            seen = self._start(self._following(due))
            blank = blank_info(self.num_envs)
            info = {name: np.where(due, blank[name], info[name]) for name in info}
            rewards = np.where(was_over, 0.0, rewards)
        terminated = np.zeros(self.num_envs, dtype=bool)
        return seen, rewards, terminated, ended, masked(info, ~terminated) | finals

    def _rewards(self, outcome: Outcome, powered: Bools) -> Floats:
        results: Any = outcome.allocation
        reward = self._env.parts["reward"]
        if can(reward, Ability.STACKS):
            return np.where(results.feasible, -outcome.cost_w, reward.in_outage(outcome))
        servable: Any = outcome.servable
        rewards = np.empty(self.num_envs)
        for n, env in enumerate(self._simulator.envs):
            own = env.rule.outcome(results.singles[n], self.state.on_steps[n], powered[n], bool(servable[n]))
            rewards[n] = env.reward(own)
        return rewards

    def _finals(self, seen: Any, info: Info, ended: Bools) -> Info:
        """The last observation and `info` of the episodes that have ended, in Gymnasium's form."""
        last_seen = np.full(self.num_envs, None)
        for n, observation in enumerate(iterate(self.observation_space, seen)):
            if ended[n]:
                last_seen[n] = observation
        return {
            "final_obs": last_seen,
            "_final_obs": ended.copy(),
            "final_info": masked(info, ended),
            "_final_info": ended.copy(),
        }

    def _following(self, chosen: Bools) -> dict[int, Episode]:
        """The episodes that these environments go on with by themselves."""
        last = self.state.world.episodes
        rows = np.flatnonzero(chosen).tolist()
        return {n: next_episode(self._rngs[n], self._env.stream, last[n], None) for n in rows}

    def _start(self, episodes: Mapping[int, Episode]) -> Any:
        self.state = self._simulator.restart(self.state, episodes)
        self._over[list(episodes)] = False
        return self._observer.begin(self.state, episodes)

    @property
    def on_steps(self) -> Ints:
        """The state of the APs, with a row for each environment."""
        return self.state.on_steps

    @property
    def steps(self) -> Ints:
        """How many steps of its episode each environment has played."""
        return self.state.steps

    def single(self, n: int) -> CellFreeISACEnv:
        """A single environment in the state of number n. It has no `outcome`."""
        env = self._simulator.envs[n]
        shared = self.state.world
        if shared.place[n] < 0:
            return copy.copy(env)
        world = World(shared.of(n).problem, env.np_random)  # stepping it must not draw from the batch's generators
        reading = self.state.reading and self.state.reading.taken_from(n).with_future_of(env.np_random)
        state = State(world=world, on_steps=self.state.on_steps[n], steps=int(self.state.steps[n]), reading=reading)
        return env.in_state(state, shared.episodes[n])

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """An attribute of each environment, or what a method such as `branch` returns."""
        if name in ("step", "reset", "outcome", "np_random"):
            raise AttributeError(f"the environments of a batch have no {name} of their own")
        found = [getattr(self.single(n), name) for n in range(self.num_envs)]
        return tuple(each(*args, **kwargs) if inspect.ismethod(each) else each for each in found)

    get_attr = call

    def set_attr(self, name: str, values: Any) -> None:
        """Set `on_steps`, the state of the APs, or the count `steps`: to one value, or one for each environment."""
        if name not in ("on_steps", "steps"):
            raise AttributeError(f"{name} cannot be set in a batch; give it to make_batch")
        shape = getattr(self.state, name).shape
        changes: dict[str, Any] = {name: frozen(np.broadcast_to(values, shape).astype(int))}
        self.state = replace(self.state, **changes)

    def close_extras(self, **_: Any) -> None:
        """Stop the threads."""
        self._simulator.threads.close()
