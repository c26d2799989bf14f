"""Many environments in one process, as one Gymnasium vector environment."""

import copy
import inspect
import math
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import call
from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from jpalb_envs.environment import MOVING, CellFreeISACEnv, next_episode
from jpalb_envs.episodes import Episodes, StackedEpisodes
from jpalb_envs.info import BEFORE_ANY_ACTION, describe
from jpalb_envs.observation import LINKS, show_state
from jpalb_envs.parts import users_parts
from jpalb_envs.transition import conclude
from jpalb_opt.allocation import many
from jpalb_opt.foundation.arrays import Bools, Floats, distinct_rows, frozen, on_off
from jpalb_opt.foundation.settings import check_number
from jpalb_opt.model.drops.site import Site
from jpalb_opt.model.problem import has_closed_form

_JOBS_A_THREAD = 16


def batch_of(
    make: Callable[[], Any],
    num_envs: int,
    threads: int = 1,
    spread: Any = map,
    copied: Collection[str] = ("drops", "reward", "observation"),
) -> VectorEnv[Any, Any, Any]:
    """`make_batch`, from a function that makes one environment.

    `spread` is the `map` that runs CVXPY's solves, and `copied` names the parts of which each environment has its own.
    """
    num_envs, env = check_number("num_envs", num_envs, 1, whole=True), make()
    check_number("threads", threads, 1, 1024, whole=True)
    if not isinstance(env.unwrapped, CellFreeISACEnv):
        raise ValueError(f"{env.unwrapped} is not one of jpalb's environments; use gymnasium.make_vec")
    if "step" not in (own := users_parts(env)) and env.render_mode is None:
        base = env.unwrapped
        singles = [copy.copy(base).copy_parts(copied) if own else base for _ in range(num_envs)]
        return Batch(singles, env.spec, threads, spread)
    looped = SyncVectorEnv([make] * num_envs, autoreset_mode=AutoresetMode.SAME_STEP)
    for each in looped.envs:
        each.unwrapped.copy_parts(copied)  # type: ignore[attr-defined]
    return looped


class Batch(VectorEnv[Any, Any, Any]):
    """What `make_batch` returns. Environments that play the same episode share its drops, and equal sets a solve."""

    metadata: dict[str, Any] = {"autoreset_mode": AutoresetMode.SAME_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(self, singles: list[CellFreeISACEnv], spec: Any, threads: int, spread: Any) -> None:
        env, num_envs = singles[0], len(singles)
        self._env, self._singles, self._own, self.num_envs, self.spec = env, singles, users_parts(env), num_envs, spec
        self.single_observation_space, self.single_action_space = env.observation_space, env.action_space
        self.observation_space = batch_space(env.observation_space, num_envs)
        self.action_space = batch_space(env.action_space, num_envs)
        self._limit = min(env.settings.episode_steps, (spec and spec.max_episode_steps) or np.inf)
        stacks = type(env.drops) in (Site, *MOVING) and has_closed_form(env.scenario)
        level = LINKS if "observation" in self._own else env.parts["observation"].level
        self._episodes = (StackedEpisodes if stacks else Episodes)(env, level)
        self._threads, self._spread = threads, spread
        self._pool: ThreadPoolExecutor | None = None
        self._rngs: list[Any] = [None] * num_envs
        self._played: list[tuple[str, int] | None] = [None] * num_envs
        self._place, self.steps = np.full(num_envs, -1), np.zeros(num_envs, dtype=int)
        self.on_steps = np.tile(env.rule.all_awake(env.scenario.num_aps), (num_envs, 1))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start episodes. `seed` is a list, or s for s, s + 1, and so on.

        The options are those of one environment, and Gymnasium's `reset_mask`. `drop` may be a list.
        """
        count, options = self.num_envs, dict(options or {})
        seeds = [seed] * count if seed is None else range(seed, seed + count) if np.ndim(seed) == 0 else seed
        drops = options["drop"] if np.ndim(options.get("drop", 0)) else None
        chosen = options.pop("reset_mask", np.ones(count, dtype=bool))
        if len(seeds) != count or (drops is not None and len(drops) != count):
            raise ValueError(f"a list of seeds or of drops needs one for each of the {count} environments")
        if np.shape(chosen) != (count,) or np.asarray(chosen).dtype != bool or not np.any(chosen):
            raise ValueError(f"reset_mask must be {count} bools, of which at least one is true")
        if np.any(self._place[~np.asarray(chosen)] < 0):
            raise gymnasium.error.ResetNeeded("reset every environment before you reset some")
        for n in np.flatnonzero(chosen):
            if seeds[n] is not None or self._rngs[n] is None:
                own = None if seeds[n] is None else check_number("seed", seeds[n], 0, whole=True)
                self._rngs[n], self._played[n] = seeding.np_random(own)[0], None
        self._restart(np.asarray(chosen), lambda n: options if drops is None else options | {"drop": drops[n]})
        return self._observe(chosen), _masked(_blank_info(count), chosen)

    def _restart(self, chosen: Bools, options: Callable[[int], Any] = lambda _: None) -> None:
        rows, stream = np.flatnonzero(chosen).tolist(), self._env.stream
        played = [next_episode(self._rngs[n], stream, self._played[n], options(n)) for n in rows]
        kept, places = np.unique(self._place[~chosen], return_inverse=True)
        starts = {episode: n for n, episode in zip(rows, played, strict=True)}
        self._episodes.restart(kept, [(self._singles[n], *episode) for episode, n in starts.items()])
        new = {episode: place for place, episode in enumerate(starts, len(kept))}
        self._place[~chosen], self._place[chosen] = places, [new[episode] for episode in played]
        for n, episode in zip(rows, played, strict=True):
            self._played[n] = episode
        self.steps[chosen] = 0
        self.on_steps = np.where(chosen[:, None], self._env.rule.all_awake(1), self.on_steps)

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Step them all. Where an episode ends, `info` has its `final_obs` and `final_info`."""
        if self._place[0] < 0:
            raise gymnasium.error.ResetNeeded("call reset() first")
        env, everyone = self._env, np.ones(self.num_envs, dtype=bool)
        powered = on_off(actions, env.scenario.num_aps, self.num_envs)
        result, singly, drawn = self._allocate(env.rule.serving(self.on_steps, powered))
        outcome, after = conclude(env.rule, result, self.on_steps, powered)
        if "reward" in self._own:
            cases = zip(self._singles, singly, self.on_steps, powered, strict=True)
            rewards = np.array([single.reward(conclude(env.rule, *case)[0]) for single, *case in cases])
        else:
            rewards = np.where(result.feasible, -outcome.cost_w, env.parts["reward"].in_outage(outcome))
        self._episodes.advance(drawn)
        self.on_steps, self.steps = after, self.steps + 1
        seen, info, ended = self._observe(everyone), describe(outcome), self.steps >= self._limit
        if not ended.any():
            return seen, rewards, ended.copy(), ended, _masked(info, everyone)
        last = np.full(self.num_envs, None)
        for n, observation in enumerate(iterate(self.observation_space, seen)):
            last[n] = observation if ended[n] else None
        self._restart(ended)
        blank, ends = _blank_info(self.num_envs), {"final_obs": last, "final_info": _masked(info, ended)}
        info = _masked({name: np.where(ended, blank[name], info[name]) for name in info}, everyone)
        info |= ends | {f"_{name}": ended.copy() for name in ends}
        return self._observe(ended), rewards, np.zeros_like(ended), ended, info

    def _allocate(self, serving: Bools) -> tuple[Any, Any, list[Any]]:
        """The allocations; each as an Allocation if it was solved alone; and meanwhile the next drops."""
        episodes, solver = self._episodes, self._env.rule.solver
        first, source = distinct_rows(np.column_stack([self._place, np.packbits(serving, axis=1)]))
        places, sets, table = self._place[first], serving[first], np.zeros((len(first), many.COLUMNS))
        jobs = episodes.draws()
        draws, size = len(jobs), math.ceil(len(first) / (1 + _JOBS_A_THREAD * (self._threads - 1)))
        if episodes.problems and solver == "dual" and "reward" not in self._own:
            shares = [slice(start, start + size) for start in range(0, len(first), size)]
            jobs += [partial(many.answer, episodes.problems, places[n], sets[n], table[n]) for n in shares]
        drawn = self._map(call, jobs)[:draws]

        left, singly = np.flatnonzero((table[:, many.ANSWERED] == 0) | ~sets.any(axis=1)), np.full(len(first), None)
        if len(left):
            groups = [left[places[left] == place] for place in np.unique(places[left])]
            problems = [episodes.problem(places[rows[0]]) for rows in groups]
            spread, job = self._map if solver == "dual" else self._spread, partial(many.allocate_each, solver=solver)
            for rows, results in zip(groups, spread(job, problems, [sets[rows] for rows in groups]), strict=True):
                singly[rows], table[rows] = results, list(map(many.table_row, results))
        return many.Allocations(episodes.scenarios_of(self._place), serving, table[source]), singly[source], drawn

    def _map(self, function: Callable[..., Any], *arguments: Any) -> list[Any]:
        """`map` on the threads, of which the caller is one.

        It does the first job, which allocates most: memory that another thread frees goes back to the system at once.
        """
        first, *jobs = (partial(function, *each) for each in zip(*arguments, strict=True))
        if self._threads == 1:
            return [first(), *map(call, jobs)]
        self._pool = self._pool or ThreadPoolExecutor(self._threads - 1)
        futures, result = list(map(self._pool.submit, jobs)), first()
        own = {future: job() for future, job in zip(futures[::-1], jobs[::-1], strict=True) if future.cancel()}
        return [result, *(own[future] if future in own else future.result() for future in futures)]

    def _observe(self, changed: Bools) -> Any:
        env, space = self._env, self.single_observation_space
        if "observation" in self._own:  # it may keep a memory, so it is called as often as in a single environment
            before = getattr(self, "_shown", changed)
            self._shown = [self.single(n).observe() if new else before[n] for n, new in enumerate(changed)]
            return concatenate(space, self._shown, create_empty_array(space, self.num_envs))  # type: ignore[arg-type]
        seen, rule = self._episodes.seen[self._place], env.rule
        show_state(
            seen, env.scenario.num_users, env.scenario.num_aps, rule.awake(self.on_steps), rule.waiting(self.on_steps)
        )
        return seen

    def single(self, n: int) -> CellFreeISACEnv:
        """A single environment in the state of number n. It has no `outcome`."""
        single: CellFreeISACEnv = object.__new__(type(self._env))  # a shallow copy, in a fifth of copy.copy's time
        vars(single).update(vars(self._singles[n]))
        if self._place[n] >= 0:
            single.problem, single.episode = self._episodes.problem(self._place[n]), self._played[n]
            single.on_steps, single.steps = frozen(self.on_steps[n].copy()), int(self.steps[n])
        return single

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
        setattr(self, name, np.broadcast_to(values, getattr(self, name).shape).astype(int))

    def close_extras(self, **_: Any) -> None:
        """Stop the threads."""
        if self._pool:
            self._pool.shutdown()
        self._pool = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pool": None}


def _blank_info(count: int) -> dict[str, Any]:
    return {
        name: np.full(count, value, object if isinstance(value, str) else None)
        for name, value in BEFORE_ANY_ACTION.items()
    }


def _masked(info: dict[str, Any], mask: Bools) -> dict[str, Any]:
    """In Gymnasium's form: `_key` says which environments have a key, and the others hold zero or None."""
    if not np.all(mask):
        info = {
            name: np.where(mask, part, None if part.dtype == object else part.dtype.type(0))
            for name, part in info.items()
        }
    return info | {f"_{name}": np.array(mask) for name in info}
