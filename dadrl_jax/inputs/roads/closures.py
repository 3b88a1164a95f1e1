"""The roads that hazards close. Bridges and ferries stay open."""

import dataclasses
import functools
from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from dadrl_jax.inputs.geodesy import WGS84, System
from dadrl_jax.inputs.roads.graph import Edges, travel_edges
from dadrl_jax.inputs.roads.routing import DECIMALS, AlongRoads
from dadrl_jax.problem.travel import Reach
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

    def travel(self, hazards: Iterable[str], sites: tuple[int, ...] | None) -> AlongRoads | None:
        closed = [self.closed[name] for name in hazards if len(self.closed[name])]
        if not closed:
            return None
        travel = self.unharmed if sites is None else dataclasses.replace(self.unharmed, routed=sites)
        costs = travel.segment_costs.copy()
        costs[np.concatenate(closed)] = np.inf
        return travel.with_costs(costs, travel.off_road)

    def around(self, site: int, reach: Reach) -> "Cutout":
        return Cutout(self, site, reach)

    @functools.cached_property
    def edges(self) -> Edges:
        """In the order of their tails, and then of their heads."""
        travel = self.unharmed
        edges = travel_edges(
            travel.roads, travel.segment_costs, travel.snapped_nodes, travel.off_road, travel.turnout
        )[0]
        order = np.lexsort((edges.heads, edges.tails))
        return Edges(*(column[order] for column in edges))


class Cutout:
    """The roads within a site's reach. Closing some only lengthens trips, so no others can matter."""

    def __init__(self, closures: RoadClosures, site: int, reach: Reach) -> None:
        travel, edges = closures.unharmed, closures.edges
        radii, self._limit = (limits[site] for limits in travel.limits(reach))
        reached = np.isfinite(dijkstra(travel.graph, indices=travel.site_nodes[site], limit=self._limit))
        renumbered = np.cumsum(reached, dtype=np.int32) - 1
        self._source = renumbered[travel.site_nodes[site]]
        self._customers = np.flatnonzero(reached[travel.customer_nodes]).astype(np.int32)
        self._targets = renumbered[travel.customer_nodes[self._customers]]
        self._radii = np.minimum(radii[self._customers], np.finfo(float).max)

        inside = np.flatnonzero(reached[edges.tails] & reached[edges.heads])
        tails, heads = renumbered[edges.tails[inside]], renumbered[edges.heads[inside]]
        self._costs, self.size = edges.costs[inside], len(inside)
        # The first of each run of parallel edges.
        self._firsts = np.flatnonzero(np.diff(tails, prepend=-1) | np.diff(heads, prepend=-1))
        starts = np.searchsorted(tails[self._firsts], np.arange(renumbered[-1] + 2)).astype(np.int32)
        self._layout = heads[self._firsts], starts

        segments = edges.segments[inside]
        is_here = np.zeros(len(travel.segment_costs) + 1, bool)
        is_here[segments] = True
        near = {name: closed for name, closed in closures.closed.items() if is_here[closed].any()}
        self._closed = {name: np.flatnonzero(np.isin(segments, near[name], kind="table")) for name in near}
        self.hazards = list(near)

    def trips(self, hazards: Iterable[str]) -> tuple[np.ndarray, np.ndarray]:
        costs, nodes = self._costs.copy(), len(self._layout[1]) - 1
        for name in hazards:
            costs[self._closed[name]] = np.inf
        graph = sparse.csr_array((np.minimum.reduceat(costs, self._firsts), *self._layout), (nodes, nodes))
        trips = dijkstra(graph, indices=self._source, limit=self._limit)[self._targets].round(DECIMALS)
        near = trips <= self._radii
        return self._customers[near], trips[near]
