"""What futures change in the method: the rewards, the groups' states and the validation."""

from functools import partial
from operator import or_
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper

from jpalb_agents.agent.run.settings import TrainSettings
from jpalb_agents.training.futures.outages import Steps, charges
from jpalb_agents.training.groups import Groups
from jpalb_agents.training.ppo import Variant
from jpalb_opt.model.network import Network

_ECHO_SLOPE = 2.0
# A reward is clipped to within so many typical costs of its group's median. That widens over a run's first steps.
_FIRST_REACH, _LAST_REACH, _WIDENING_STEPS = 1.2, 8.0, 300_000
_LONGEST_STAY = 6  # how many times as long an episode can last on a layout that costs much


def variant(settings: TrainSettings) -> Variant:
    """The method with futures."""
    return Variant(
        wrap=partial(Futures, settings=settings),
        # Scaling each minibatch by its own spread would make light of those that hold an outage.
        arguments={"normalize_advantage": False, "max_grad_norm": 1.0},
        bootstraps=settings.rollout_steps > 1,  # members that start every step in one state show the critic nothing
        exponent_rise=0.0,
        luck_w=partial(bad_luck_w, settings.futures),
    )


def next_steps(env: Any, before: Any, now: Any, count: int, rng: np.random.Generator) -> Steps:
    """`count` samples of the step after the network `before`, and last the real one, `now`, or else one more sample."""
    drawn = env.drops.sample_next(env.scenario, before, rng, count + 1)
    gain, present, echo_gain = drawn.gain, drawn.present, drawn.echo_gain.copy()
    if now is not None:
        present[-1], gain[-1, now.present], echo_gain[-1] = now.present, now.gain, now.echo_gain
    price_w = env.ceiling_w if env.rule.outage_price_w is None else env.rule.outage_price_w
    return Steps(
        env.scenario, Network(gain=gain, echo_gain=echo_gain, clutter_gain=drawn.clutter_gain), present, price_w
    )


def bad_luck_w(count: int, env: Any, rng: np.random.Generator) -> float:
    """By how much the step that `env` has reached is dearer for its awake APs than was to be expected."""
    steps = next_steps(env, env.outcome.allocation.problem.network, env.problem.network, count, rng)
    expected_w, real_w = charges(steps, env.waiting[None] == 0)[0]
    return float(real_w - expected_w)


class Futures(VecEnvWrapper):
    """Charges and refunds. After each rollout, it puts every member of a group in the state of the first."""

    venv: Groups

    def __init__(self, groups: Groups, settings: TrainSettings) -> None:
        super().__init__(groups)
        self._settings, self._due_w, self._steps = settings, np.zeros(groups.num_envs), 0
        self._rng = np.random.default_rng([settings.seed, groups.start, 2**33])

    def reset(self) -> Any:
        """The first episodes are cut to random lengths, so that every short rollout meets all ages of an episode."""
        seen, size = self.venv.reset(), self._settings.group_size
        ages = [self._rng.integers(each.episode_steps) for each in self.venv.get_attr("settings")[::size]]
        self.venv.set_attr("steps", np.repeat(ages, size))
        return seen

    def step_async(self, actions: Any) -> None:
        """Note where each group stands, and which of each member's APs will be ready to serve in the next step."""
        self._before = self.venv.leaders()
        self._ready = [
            env.rule.wait_steps(env.rule.after(on_steps, chosen[:, : on_steps.shape[1]] > 0)) == 0
            for (env, on_steps), chosen in zip(self._before, np.split(actions, len(self._before)), strict=True)
        ]
        self.venv.step_async(actions)

    def step_wait(self) -> Any:
        """One step of every environment."""
        settings, size = self._settings, self._settings.group_size
        seen, rewards, done, infos = self.venv.step_wait()
        firsts = [env for env, _ in self.venv.leaders()]
        steps = (  # the workers start on the first groups while the later ones are drawn
            next_steps(was, was.problem.network, None if ended else env.problem.network, settings.futures, self._rng)
            for (was, _), env, ended in zip(self._before, firsts, done[::size], strict=True)
        )
        expected_w, real_w = np.vstack([*self.venv.spread(partial(charges, slope=_ECHO_SLOPE), steps, self._ready)]).T
        rewards = (rewards - settings.discount * expected_w + self._due_w).reshape(-1, size)
        self._due_w = real_w * ~done

        typical_w, median = self.venv.typical_w or 1, np.median(rewards, axis=1, keepdims=True)
        self._linger(np.array([env.steps for env in firsts]), -median[:, 0] / typical_w)
        widened = max(self.venv.progress, min(self.venv.steps / _WIDENING_STEPS, 1))
        reach_w = typical_w * _FIRST_REACH * (_LAST_REACH / _FIRST_REACH) ** widened
        rewards, self._steps = np.clip(rewards, median - reach_w, median + reach_w).ravel(), self._steps + 1
        if self._steps % settings.rollout_steps:
            return seen, rewards, done, infos
        # Members that drift apart are a poor yardstick for each other. To PPO, regrouping is a truncation.
        cut = [{"TimeLimit.truncated": True, "terminal_observation": last} for last in seen]
        self.venv.set_attr("on_steps", [env.on_steps for env in firsts for _ in range(size)])
        self._due_w = self._due_w[::size].repeat(size)
        return seen[::size].repeat(size, axis=0), rewards, np.ones_like(done), list(map(or_, cut, infos))

    def _linger(self, ages: Any, costs: Any) -> None:
        """Train more on hard layouts: a step that costs c typical ones counts towards its episode's end once in c²."""
        stays = (self._rng.random(len(ages)) * np.clip(costs**2, 1, _LONGEST_STAY) > 1) & (ages > 0)
        self.venv.set_attr("steps", (ages - stays).repeat(self._settings.group_size))
