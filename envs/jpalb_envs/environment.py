"""The one Gymnasium class. It holds the state; transition.py has the rules."""

import contextlib
import copy
import inspect
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, Self

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from jpalb_envs.action_space import OnOffSpace
from jpalb_envs.info import BEFORE_ANY_ACTION, describe
from jpalb_envs.observation import CityObservation, LinkObservation, Observation, WakingObservation
from jpalb_envs.presets import PRESETS, STATIC_ID
from jpalb_envs.reward import Outcome, PowerReward
from jpalb_envs.settings import EpisodeSettings
from jpalb_envs.transition import Rule, transition
from jpalb_opt.foundation.arrays import Bools, Floats, frozen
from jpalb_opt.foundation.settings import (
    check_choice,
    check_number,
    check_type,
    from_record,
    from_settings,
    setting_fields,
    suggestion,
)
from jpalb_opt.model.drops.city import City
from jpalb_opt.model.drops.mobility import Mobility
from jpalb_opt.model.drops.replay import DECIDED_BY_A_TRACE, Replay
from jpalb_opt.model.drops.site import NEEDS_MOTION, DropSource, Site
from jpalb_opt.model.drops.streams import STREAMS, branch_rng, stream_rng
from jpalb_opt.model.drops.varied import Varied
from jpalb_opt.model.problem import Problem
from jpalb_opt.model.scenario import Scenario

SIMULATED = Mobility, City
"""The sources of moving users whose futures can be sampled."""
MOVING = *SIMULATED, Replay
STOCK_PARTS = {Site, *MOVING, Varied, PowerReward, LinkObservation, WakingObservation, CityObservation}
"""The classes of jpalb's own parts, which remember nothing."""


class CellFreeISACEnv(gymnasium.Env[Any, Any]):
    """Choose the APs that stay on, for users who are drawn anew at every step.

    Action: MultiBinary(K). Observation: a Box of 3 U K + 3 K + 2 U + 3 entries in [-1, 1].
    Reward: minus the total watts of the optimal allocation; an infeasible action scores below every feasible
    one. An episode keeps one layout, never terminates, and is truncated after `episode_steps`.

    `settings` are any field of Scenario, `solver`, `episode_steps`, `rate_penalty_w` and `sensing_penalty_w`.
    `layout_seed` or `site` fixes the layout for good. `drops`, `reward` and `observation` replace those
    parts. With a `stream`, resets play its episodes in order. docs/environments.md describes each.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 4}  # noqa: RUF012
    preset = PRESETS[STATIC_ID]

    def __init__(
        self,
        *,
        scenario: Scenario | None = None,
        site: Site | None = None,
        layout_seed: int | None = None,
        drops: DropSource | None = None,
        reward: Callable[[Outcome], float] | None = None,
        observation: Observation | None = None,
        stream: str | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        _check_names(settings, self.preset.fields)
        if drops is not None and (site is not None or layout_seed is not None):
            raise ValueError("drops replaces site and layout_seed; give one or the other")
        if reward is not None and settings.keys() & setting_fields(PowerReward):
            raise ValueError("rate_penalty_w and sensing_penalty_w belong to the default reward; give one or the other")
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        site = check_type("site", site or Site(), Site)
        if layout_seed is not None:
            site = replace(site, layout_seed=layout_seed)
        fields = {name: settings[name] for name in setting_fields(Scenario) if name in settings}
        if site.trace is not None and (idle := settings.keys() & DECIDED_BY_A_TRACE):
            raise ValueError(f"the trace says how users come, move and go, so leave out {min(idle)}")
        settings = {**self.preset.defaults, **settings}
        if isinstance(scenario, Mapping):  # as a spec comes back from JSON
            scenario = from_record(Scenario, scenario)
        if scenario is None:
            self.scenario = from_settings(Scenario, settings | site.counts() | fields)
        else:
            self.scenario = replace(check_type("scenario", scenario, Scenario), **fields)
        self.settings = from_settings(EpisodeSettings, settings)
        self.render_mode = render_mode
        self.stream = stream if stream is None else check_choice("stream", stream, ("train", "validation", "test"))
        self.episode: tuple[str, int] | None = None
        """The stream and the number of the episode in play."""
        self.drops: DropSource = drops or self._source(site, settings)
        self.carries_over, self.wake_cost_w, delay_steps = self.preset.waking is not None, 0.0, 0
        if self.preset.waking:
            waking, self.step_s = from_settings(self.preset.waking, settings), from_settings(Mobility, settings).step_s
            self.wake_cost_w, delay_steps = waking.wake_energy_j / self.step_s, getattr(waking, "wake_delay_steps", 0)
        self.ceiling_w = self.scenario.ceiling_power_w + self.scenario.num_aps * self.wake_cost_w
        """The most that a feasible action can cost: every AP woken and at its full budget."""
        self.rule = Rule(
            self.settings.solver,
            self.ceiling_w,
            self.settings.outage_price_w,
            self.carries_over,
            self.wake_cost_w,
            delay_steps,
        )
        self._reward = reward or from_settings(PowerReward, settings)
        self._observation = observation or self.preset.observation()
        self._shows_waiting = "waiting" in inspect.signature(self._observation).parameters
        self.action_space = OnOffSpace(self.scenario.num_aps)
        self.observation_space = self._observation.space(self.scenario)
        self.on_steps = self.rule.all_awake(self.scenario.num_aps)
        self._problem: Problem | None = None
        self.outcome: Outcome | None = None
        """What the last action led to."""
        self._viewer: Any = None

    def _source(self, site: Site, settings: Mapping[str, Any]) -> DropSource:
        """The id's own source of drops. A trace takes the place of its users, and may end an episode."""
        kind = self.preset.drops
        if site.trace is None:
            return from_settings(kind, settings, site=site) if kind else site
        if kind is None or not issubclass(kind, Mobility):
            raise ValueError(NEEDS_MOTION)
        walk = from_settings(kind, settings, site=replace(site, trace=None))
        replay = Replay.of(walk, site.trace, self.scenario, self.settings.episode_steps)
        self.settings = replace(self.settings, episode_steps=replay.episode_steps)
        return replay

    @property
    def problem(self) -> Problem:
        """The drop on which the next action is judged."""
        if self._problem is None:
            raise gymnasium.error.ResetNeeded("call reset() first")
        return self._problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self._problem = problem

    @property
    def parts(self) -> dict[str, Any]:
        """The three parts that a user can replace, by the name of their argument."""
        return {"drops": self.drops, "reward": self._reward, "observation": self._observation}

    @property
    def np_random(self) -> np.random.Generator:
        """Gymnasium's generator, which picks the episodes. One that is assigned also draws the rest of this episode."""
        return super().np_random

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._rng = rng, -1, rng

    @property
    def awake(self) -> Bools:
        """The APs that serve in this step if the action keeps them on."""
        return frozen(self.rule.awake(self.on_steps))

    @property
    def waiting(self) -> Floats:
        """The share of the delay that each AP has yet to wait: 0 if it is awake, and 1 if it sleeps."""
        return self.rule.waiting(self.on_steps)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode of training drops; `options={"stream": "test", "drop": n}` starts at test drop n.

        With the argument `stream`, it is that stream's next episode, and a seed goes back to its first.
        """
        super().reset(seed=seed)
        stream, drop = next_episode(self.np_random, self.stream, self.episode if seed is None else None, options)
        self._rng, self.episode = stream_rng(stream, drop), (stream, drop)
        self.steps, self.outcome, self.on_steps = 0, None, self.rule.all_awake(self.scenario.num_aps)
        self._problem = self.draw(self.source_of(drop), self._rng, None)
        return self._show(), dict(BEFORE_ANY_ACTION)

    def source_of(self, drop: int) -> DropSource:
        """The source of the first drop of the episode of that number."""
        return self.drops.for_drop(drop) if hasattr(self.drops, "for_drop") else self.drops

    def branch(self, seed: int) -> "CellFreeISACEnv":
        """A copy with the same present, and a future of its own that `seed` decides. This one does not change."""
        if isinstance(self.drops, Replay):
            raise ValueError("a trace has one future only, so its environment cannot branch")
        fixed = self.scenario, self.settings, self.rule, self.spec, self._problem, self.outcome, self.observation_space
        unused = self._np_random, getattr(self, "_rng", None)
        other = copy.deepcopy(self, {id(part): part for part in (*fixed, *unused)} | self._copies(self.parts))
        other.np_random = branch_rng(self.episode[0] if self.episode else "train", seed)
        return other

    def copy_parts(self, names: Collection[str]) -> Self:
        """Take copies of these parts, so that what they remember is this environment's alone."""
        copies = self._copies(names)
        self.drops, self._reward, self._observation = (copies[id(part)] for part in self.parts.values())
        return self

    def _copies(self, names: Collection[str]) -> dict[int, Any]:
        """By each part's id: a copy if it is named and the user's. One that cannot be copied stays shared."""
        copies = {id(part): part for part in self.parts.values()}
        for part in (self.parts[name] for name in names if type(self.parts[name]) not in STOCK_PARTS):
            with contextlib.suppress(TypeError):  # as from a lock or an open file
                copies[id(part)] = copy.deepcopy(part)
        return copies

    def step(self, action: ArrayLike) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Judge the action on `problem`, then move on to the next drop."""
        outcome, after = transition(self.rule, self.problem, self.on_steps, action)
        reward = self.reward(outcome)
        self._problem = self.draw(self.drops, self._rng, self.problem)
        self.steps, self.outcome, self.on_steps = self.steps + 1, outcome, after
        return self._show(), reward, False, self.steps >= self.settings.episode_steps, describe(outcome)

    def reward(self, outcome: Outcome) -> float:
        """The reward of an outcome."""
        reward = float(self._reward(outcome))
        if not math.isfinite(reward):
            raise ValueError(f"the reward is {reward}; note that an infeasible set's total_power_w is infinite")
        return reward

    def render(self) -> Any:
        """The map of the last action on the drop that it was judged on; after a reset, of all-on."""
        if self.render_mode is None:
            gymnasium.logger.warn("render() draws nothing unless the environment is made with a render_mode")
            return None
        from jpalb_envs.viewer import Viewer  # Matplotlib is loaded only to draw

        if self._viewer is None:
            self._viewer = Viewer(self.render_mode == "human", self.metadata["render_fps"], self.rule.delay_steps > 0)
        shown = self.outcome or transition(self.rule, self.problem, self.on_steps, self.awake)[0]
        return self._viewer.show(shown, f"step {self.steps}", self.streets_m)

    @property
    def streets_m(self) -> Floats | None:
        """The spots that users keep to, if they walk on streets."""
        source = self.drops
        return source.site.spots_m if isinstance(source, City | Replay) else None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_viewer": None}

    def draw(self, source: DropSource, rng: np.random.Generator, previous: Problem | None) -> Problem:
        """A checked drop from `source`. The environment does not change."""
        problem = source(self.scenario, rng, previous)
        if not isinstance(problem, Problem):
            raise ValueError(f"drops must return a Problem, got {type(problem).__name__}")
        users, aps = problem.signal.shape
        if aps != self.scenario.num_aps or users > self.scenario.num_users:
            raise ValueError(
                f"drops returned {aps} APs and {users} users, but the environment has "
                f"num_aps={self.scenario.num_aps} and at most num_users={self.scenario.num_users}"
            )
        return problem

    def _show(self) -> Any:
        if self.render_mode == "human":
            self.render()
        return self.observe()

    def observe(self) -> Any:
        """The observation of the present state."""
        more = {"waiting": self.waiting} if self._shows_waiting else {}
        return self._observation(self.scenario, self.problem, self.awake, self.wake_cost_w, **more)


def next_episode(
    rng: np.random.Generator, stream: str | None, last: tuple[str, int] | None, options: Mapping[str, Any] | None
) -> tuple[str, int]:
    """The stream and the number of the episode that a reset with `options` starts after the `last` one."""
    chosen: dict[str, Any] = {"stream": "train", "drop": int(rng.integers(2**63))}
    if unknown := (options or {}).keys() - chosen:
        raise ValueError(f"unknown reset option {unknown.pop()!r}; the options are stream and drop")
    if stream is not None:
        chosen = {"stream": stream, "drop": last[1] + 1 if last and last[0] == stream else 0}
    chosen |= options or {}
    return str(check_choice("stream", chosen["stream"], STREAMS)), check_number("drop", chosen["drop"], 0, whole=True)


def _check_names(settings: Mapping[str, Any], known: Mapping[str, Any]) -> None:
    if unknown := sorted(settings.keys() - known):
        owners = [name for name, preset in PRESETS.items() if unknown[0] in preset.fields]
        hint = f"; it belongs to {' and '.join(owners)}" if owners else suggestion(unknown[0], known)
        # Python's own words, for which TorchRL looks when it probes for an argument.
        raise TypeError(f"the environment got an unexpected keyword argument {unknown[0]!r}{hint}")
