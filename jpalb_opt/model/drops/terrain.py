"""What moving users walk on: where they can be, and the gains that they have there."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jpalb_opt.foundation.arrays import Bools, Floats, Ints
from jpalb_opt.foundation.stacks import Rng
from jpalb_opt.model import propagation
from jpalb_opt.model.drops.radio_map import RadioMap
from jpalb_opt.model.drops.site import Site
from jpalb_opt.model.geometry import Area, Layout, draw_users, with_height
from jpalb_opt.model.network import Network
from jpalb_opt.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class ModelledTerrain:
    """The site's square, with the gains of the scenario's propagation."""

    scenario: Scenario
    area: Area
    layout: Layout

    def draw_users(self, rng: Rng, rows: Bools) -> Floats:
        """Where users arrive, shape (n, U, 3), in the n `rows` of a stack that these generators belong to."""
        return draw_users(self.scenario, self.area, rng)

    def gain(self, users_m: Floats, links: Floats) -> tuple[Floats, Ints | None]:
        """The users' gains, given what `draw_links` drew for them. They are at no spots."""
        return propagation.user_gain(self.scenario, self.layout, users_m, links), None

    def typical_gain(self, points_m: Floats) -> Floats:
        """The gains with no shadowing, and with line of sight where that is more likely than not."""
        return self.gain(points_m, np.zeros(2))[0]


@dataclass(frozen=True, eq=False)
class MappedTerrain:
    """One stream's spots of a radio map. `stream` is an array: one name, or one for each row of a stack."""

    scenario: Scenario
    radio_map: RadioMap
    stream: Any

    @property
    def area(self) -> Area:
        """The rectangle around the covered spots."""
        return self.radio_map.area

    def draw_users(self, rng: Rng, rows: Bools) -> Floats:
        """As on modelled terrain, at spots of the stream."""
        assert self.radio_map.positions_m is not None
        spots = self.radio_map.draw(np.broadcast_to(self.stream, rows.shape)[rows], self.scenario.num_users, rng)
        return with_height(self.radio_map.positions_m[spots], self.scenario.user_height_m)

    def gain(self, users_m: Floats, links: Floats) -> tuple[Floats, Ints | None]:
        """The gains and the rows of the nearest spots. A map holds its own shadowing, so `links` has no part."""
        spots = np.empty(users_m.shape[:-1], dtype=np.int64)
        for name in set(self.stream.flat):
            spots[self.stream == name] = self.radio_map.spots(name).nearest(users_m[self.stream == name])
        return self.radio_map.gain[spots], spots

    def typical_gain(self, points_m: Floats) -> Floats:
        """The gains of the nearest training spots, which are all that an agent may know beforehand."""
        return self.radio_map.gain[self.radio_map.spots("train").nearest(points_m)]


Terrain = ModelledTerrain | MappedTerrain


def terrain_of(site: Site, scenario: Scenario, network: Network) -> Terrain:
    """The terrain of the episode that `network`, a drop of the site, belongs to."""
    if site.radio_map is not None:
        assert network.spots is not None
        return MappedTerrain(scenario, site.radio_map, np.asarray(site.radio_map.stream_of(network.spots[..., 0])))
    assert network.layout is not None
    return ModelledTerrain(scenario, site.square(scenario), network.layout)
