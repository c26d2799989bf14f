"""Users who come, move and go as a trace says."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from jpalb_opt.foundation.abilities import Ability
from jpalb_opt.foundation.arrays import Floats
from jpalb_opt.foundation.settings import from_settings, setting_values
from jpalb_opt.foundation.stacks import Rng
from jpalb_opt.model.drops.frames import Frames, resample
from jpalb_opt.model.drops.mobility import Mobility, Users
from jpalb_opt.model.drops.moving_network import MovingNetwork
from jpalb_opt.model.drops.streams import stream_of
from jpalb_opt.model.drops.terrain import StreetTerrain, Terrain
from jpalb_opt.model.network import Network
from jpalb_opt.model.scenario import Scenario

DECIDED_BY_A_TRACE = ("user_speed_mps", "load_profile", "stay_steps", "mean_presence", "start_within_steps")


@dataclass(frozen=True, kw_only=True)
class Replay(Mobility):
    """The target, the shadowing and any layout are drawn as ever. On a radio map, every stream has all spots.

    The last fifth of the whole episodes are for test, the fifth before for validation, and the rest of the trace for
    training. A trace of under three episodes is not cut: all of it is the one episode of every stream.
    """

    abilities: ClassVar[Ability] = Ability.STATELESS | Ability.STACKS

    frames: Frames
    episode_steps: int
    drop: int = 0

    @classmethod
    def of(cls, walk: Mobility, trace: Floats, scenario: Scenario, episode_steps: int) -> "Replay":
        """`walk`, with the users of a Site's `trace` in place of its own."""
        site = walk.site
        if site.users_m is not None:
            raise ValueError("a trace places the users, so leave out their positions")
        ground = site.radio_map.streets if site.radio_map else site.square(scenario)
        frames = resample(trace, walk.step_s, scenario, ground, walk.off_map)
        steps = episode_steps if len(frames.steps) >= 3 * episode_steps else len(frames.steps)
        return from_settings(cls, setting_values(walk), site=site, frames=frames, episode_steps=steps)

    @property
    def streets_m(self) -> Floats | None:
        """The spots of the map, if there is one."""
        return self.site.spots_m

    @property
    def is_cut(self) -> bool:
        """Whether training, validation and test are apart in time."""
        return self.episode_steps < len(self.frames.steps)

    @property
    def episodes(self) -> int:
        """How many the validation stream has, and as many the test. Higher numbers count round."""
        return max(1, len(self.frames.steps) // self.episode_steps // 5)

    def span(self, stream: str) -> range:
        """The frames of a stream."""
        count, held = len(self.frames.steps), self.episodes * self.episode_steps
        cuts = {"validation": range(count - 2 * held, count - held), "test": range(count - held, count)}
        return cuts.get(stream, range(count - 2 * held)) if self.is_cut else range(count)

    def for_drop(self, drop: int) -> "Replay":
        """The same, starting at the episode of that number."""
        return replace(self, drop=drop)

    def terrain(self, scenario: Scenario, network: Network) -> Terrain:
        """The streets of a radio map, or else the square."""
        radio_map = self.site.radio_map
        return StreetTerrain(scenario, radio_map.streets) if radio_map else super().terrain(scenario, network)

    def _first_users(self, terrain: Terrain, first: Network, rng: np.random.Generator) -> Users:
        """A training episode starts anywhere in its part."""
        span = self.span(stream := stream_of(rng))
        frame = self.drop % self.episodes * self.episode_steps
        frame = span[int(rng.integers(len(span) - self.episode_steps + 1)) if stream == "train" else frame]
        return self._users(frame, terrain.draw_links(rng))

    def _next_users(self, terrain: Terrain, last: MovingNetwork, headings: Floats, rng: Rng) -> Users:
        """What follows the last frame of a stream is that frame again, so that nothing of the next stream shows."""
        frame = np.searchsorted(self.frames.steps, last.step)
        ended = np.isin(frame + 1, [self.span(stream).stop for stream in ("train", "validation", "test")])
        users = self._users(frame + ~ended, last.links)
        moved_m = np.linalg.norm(users.slots_m - last.slots_m, axis=-1)
        kept = (np.exp(-moved_m / self.decorrelation_m) * ~users.arrived)[..., None, None]
        fresh = terrain.draw_links(rng)
        return users._replace(links=kept * last.links + np.sqrt(1 - kept**2) * fresh)

    def _users(self, frame: Any, links: Floats) -> Users:
        frames, present = self.frames, self.frames.present[frame]
        return Users(
            frames.steps[frame], present, present.mean(axis=-1), frames.slots_m[frame], links, frames.new[frame]
        )

    def _arrivals(self, state: MovingNetwork) -> Any:
        """The mean of the trace so far."""
        return self.frames.arrivals[np.searchsorted(self.frames.steps, state.step)]
