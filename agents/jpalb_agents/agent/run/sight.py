"""What an environment shows an agent, which need not be the default observation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from jpalb_agents.agent.run.task import Task
from jpalb_envs.observation import encode
from jpalb_envs.parts import users_wrappers
from jpalb_opt.foundation.abilities import Ability, can
from jpalb_opt.foundation.settings import check_number


@dataclass(frozen=True)
class Sight:
    """What a network reads: the default observation, or else `own_size` numbers of the user's.

    `leaks` are those that its headroom assumes, if it does not read them from the observation.
    """

    own_size: int | None = None
    leaks: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.own_size is not None:
            check_number("own_size", self.own_size, 1, 10**7, whole=True)
        if self.leaks is not None:
            own, other = (check_number("leaks", leak, 0) for leak in self.leaks)
            object.__setattr__(self, "leaks", (own, other))


def shows_default(env: Any, observation: Any) -> bool:
    """Whether `observation` is the default one of the present state of an unwrapped environment."""
    room, waiting = (env.scenario.num_users, env.scenario.num_aps), env.waiting if env.preset.kind == "waking" else None
    default = encode(env.problem, env.awake, env.wake_cost_w, *room, waiting, env.preset.observation.level)
    return isinstance(observation, np.ndarray) and np.array_equal(observation, default)


def probe(task: Task) -> tuple[Sight, bool]:
    """What a task shows, and whether its reward is the default one, as found in a few steps with every wrapper on."""
    env: Any = task.wrapped(solver="dual")
    base, aps, rule = env.unwrapped, task.scenario.num_aps, env.unwrapped.parts["reward"]
    if env.action_space != spaces.MultiBinary(aps):
        raise ValueError(f"train needs a 0 or 1 for each AP as the action, not {env.action_space}; use stock SB3")
    if not isinstance(env.observation_space, spaces.Box):
        raise ValueError("train needs a Box as the observation; add gymnasium.wrappers.FlattenObservation")
    seen, paid = [shows_default(base, env.reset(seed=0)[0])], []
    for action in (np.ones(aps), np.arange(aps) % 2, np.zeros(aps), np.ones(aps)):
        observation, reward, *ends, _ = env.step(action)
        seen.append(shows_default(base, observation))
        paid.append(can(rule, Ability.STACKS) and reward == rule(base.outcome))
        if any(ends):
            env.reset()
    return Sight(None if all(seen) else math.prod(env.observation_space.shape)), all(paid)


def observer(task: Task) -> Callable[..., Any]:
    """A function from a problem, `awake`, `wake_cost_w` and `waiting` to what the task would show of them."""
    refusal = "this agent learnt from an observation that only its environment can make; call act(observation)"
    if any(isinstance(value, dict) for value in task.objects().values()):  # only their records
        raise ValueError(refusal)
    env = task.wrapped()
    layers = [layer for layer in users_wrappers(env) if not isinstance(layer, gymnasium.RewardWrapper)]
    if not all(isinstance(layer, gymnasium.ObservationWrapper) for layer in layers):
        raise ValueError(refusal)
    env.reset(seed=0)

    def observe(problem: Any, awake: Any, wake_cost_w: float, waiting: Any) -> Any:
        base: Any = env.unwrapped
        if problem.scenario.num_aps != base.scenario.num_aps or problem.scenario.num_users > base.scenario.num_users:
            raise ValueError(refusal)
        delay = base.rule.delay_steps
        base.problem, base.wake_cost_w = problem, wake_cost_w
        base.on_steps = np.rint(delay * (1 - waiting)).astype(int) if delay else awake.astype(int)
        seen = base.observe()
        for layer in layers:
            seen = layer.observation(seen)
        return seen

    return observe
