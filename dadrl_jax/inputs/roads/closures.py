"""The roads that hazards close. Bridges and ferries stay open."""

import dataclasses
import functools

import numpy as np

from dadrl_jax.inputs.geodesy import WGS84, System
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.support.errors import optional


@dataclasses.dataclass(frozen=True)
class RoadClosures:
    unharmed: AlongRoads
    closed: dict[str, np.ndarray]  # by hazard, the segments that touch its polygons

    @classmethod
    def of(cls, travel: AlongRoads, polygons: dict[str, np.ndarray], system: System) -> "RoadClosures":
        """The `polygons` of each hazard are in the customers' `system`."""
        shapely, roads = optional("shapely", "a hazard that closes roads"), travel.roads
        xy = WGS84.to(system, roads.xy) if roads.on_sphere else roads.xy
        on_land = np.flatnonzero(~roads.bridge & ~roads.ferry)
        tree = shapely.STRtree(shapely.linestrings(xy[roads.ends[on_land]]))
        touched = {name: tree.query(shapes, "intersects")[1] for name, shapes in polygons.items()}
        return cls(travel, {name: on_land[np.unique(found)] for name, found in touched.items()})

    @property
    def metres(self) -> float:
        """The length of road that some hazard closes."""
        return float(self.unharmed.roads.metres[np.unique(np.concatenate(list(self.closed.values())))].sum())

    def travel(self, hazards: frozenset[str]) -> AlongRoads | None:
        closed = [self.closed[name] for name in hazards if len(self.closed[name])]
        if not closed:
            return None
        if hazards not in self._travels:
            costs = self.unharmed.segment_costs.copy()
            costs[np.concatenate(closed)] = np.inf
            self._travels[hazards] = self.unharmed.with_costs(costs, self.unharmed.off_road)
        return self._travels[hazards]

    @functools.cached_property
    def _travels(self) -> dict[frozenset[str], AlongRoads]:
        return {}
