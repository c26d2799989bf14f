"""The groups of all processes as one Stable-Baselines3 vector environment."""

from typing import Any

import numpy as np
from gymnasium import spaces
from loky.backend import get_context
from stable_baselines3.common.vec_env import VecEnv

from jpalb_agents.agent.settings import TrainSettings
from jpalb_agents.agent.task import Task
from jpalb_agents.support.interrupts import on_interrupt
from jpalb_agents.training.groups import Groups, chained, join, padded_size, serve
from jpalb_opt.foundation.arrays import Floats, Ints, Singles


class GroupVecEnv(VecEnv):
    """`groups` × `group_size` environments, shared between this process and `workers` - 1 others.

    Each group has its own seed, so the data do not depend on the number of workers. `start` counts the times
    that a run was started, which gives a resumed run new drops.

    PPO is handed a ticket in place of each observation, which `redeem` turns back. Equal observations share a
    ticket, so a large group costs no copies and one pass of the network.
    """

    def __init__(self, task: Task, settings: TrainSettings, workers: int, start: int) -> None:
        self._held: dict[int, Singles] = {}
        self._issued = 0
        self._own_reward, self._discount = "reward" in task.options, settings.discount
        self.exponent = settings.cost_exponent
        """The exponent of `utility` for the next steps."""
        self.reach = np.inf
        """How far the utility of a step may lie from its group's median."""
        self._group_size = settings.group_size
        self._typical_w = task.scenario.ceiling_power_w / 8
        self.figures: list[Floats] = []
        """The figures of every step since the list was last cleared."""
        shares = np.array_split(np.arange(settings.groups), min(workers, settings.groups))
        seeds = [[(settings.seed, start, int(group)) for group in share] for share in shares]
        self._cuts = np.cumsum([len(share) * settings.group_size for share in shares])[:-1]
        self._pipes, self._processes = [], []
        context = get_context("loky")
        for share in seeds[1:]:
            ours, theirs = context.Pipe()
            process = context.Process(target=serve, args=(theirs, task, settings, share), daemon=True)
            with on_interrupt():
                process.start()
            theirs.close()
            self._pipes.append(ours)
            self._processes.append(process)
        self._local = Groups(task, settings, seeds[0])
        self._tickets = self._issue(chained([self._local.observe(), *self._receive()]))
        box = spaces.Box(0, np.iinfo(np.int64).max, (1,), np.int64)
        super().__init__(settings.groups * settings.group_size, box, spaces.MultiBinary(padded_size(task, settings)[1]))

    def _issue(self, observations: list[Singles]) -> Ints:
        """A ticket for each, shape (N, 1)."""
        distinct = {id(seen): seen for seen in observations}
        tickets = {key: self._issued + n for n, key in enumerate(distinct)}
        self._held |= {tickets[key]: seen for key, seen in distinct.items()}
        self._issued += len(distinct)
        return np.array([tickets[id(seen)] for seen in observations], dtype=np.int64)[:, None]

    def redeem(self, tickets: Ints) -> Singles:
        """The observations (N, size) of these tickets (N,)."""
        return np.stack([self._held[ticket] for ticket in tickets.tolist()])

    def forget(self) -> None:
        """Drop every observation but the current ones, once PPO has learnt from them."""
        self._held = {ticket: self._held[ticket] for ticket in self._tickets.ravel().tolist()}

    def reset(self) -> Any:
        """The current tickets; groups start their own episodes."""
        return self._tickets

    def regroup(self) -> Any:
        """Put every member in the state of its group's first, and return the tickets."""
        for pipe in self._pipes:
            pipe.send(None)
        self._tickets = self._issue(chained([self._local.regroup(), *self._receive()]))
        return self._tickets

    def step_async(self, actions: Any) -> None:
        """Hand the workers their actions."""
        self._actions, *others = np.split(actions.astype(bool), self._cuts)
        for pipe, share in zip(self._pipes, others, strict=True):
            pipe.send(share)

    def step_wait(self) -> Any:
        """Step this process's share, and collect the rest."""
        seen, figures, luck_w, done, last = join([self._local.step(self._actions), *self._receive()])
        self._tickets = self._issue(seen)
        self.figures.append(figures)
        rewards = figures[:, 0] - self._discount * luck_w[:, 0] + luck_w[:, 1]
        infos: list[dict[str, Any]] = [{} for _ in done]
        if self._discount:  # an episode is only ever truncated, so PPO must add the value of what would follow
            for member, ticket in zip(np.flatnonzero(done), self._issue(last), strict=True):
                infos[member] = {"TimeLimit.truncated": True, "terminal_observation": ticket}
        utility = self.utility(rewards, self.exponent).reshape(-1, self._group_size)
        median = np.median(utility, axis=1, keepdims=True)
        utility = np.clip(utility, median - self.reach, median + self.reach)
        return self._tickets, utility.ravel().astype(np.float32), done, infos

    def utility(self, rewards: Floats, exponent: float) -> Floats:
        """What PPO maximises: a rising function of the reward. A user's own reward is left as it is."""
        if self._own_reward:
            return rewards
        if exponent == 1:
            return 1 + rewards / self._typical_w
        cost = np.maximum(-rewards / self._typical_w, 1e-12)
        return (1 - cost**exponent) / exponent if abs(exponent) > 1e-6 else -np.log(cost)

    def close(self) -> None:
        """Stop the workers."""
        for pipe, process in zip(self._pipes, self._processes, strict=True):
            pipe.close()
            process.terminate()
            process.join()

    def _receive(self) -> list[Any]:
        try:
            replies = [pipe.recv() for pipe in self._pipes]
        except EOFError:
            raise ChildProcessError("a training worker died; --resume continues the run") from None
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return replies

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Members have no attributes but `render_mode`, which VecEnv asks for."""
        if attr_name != "render_mode":
            raise AttributeError(attr_name)
        return [None] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """No member is wrapped."""
        return [False] * self.num_envs

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Refused: the members of a group share one environment."""
        raise AttributeError(attr_name)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Refused, like `set_attr`."""
        raise AttributeError(method_name)
