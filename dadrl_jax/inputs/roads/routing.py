"""Shortest ways from sites to customers, by SciPy's bounded Dijkstra."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from dadrl_jax.inputs.roads.graph import travel_graph
from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.inputs.roads.snapping import nearest
from dadrl_jax.problem.travel import MAX_PAIRS, Reach, Row, Travel, too_many_pairs
from dadrl_jax.support.progress import progress, report

_BATCH = 64  # neighbouring sites that share one cut-out of the network
_BLOCK = 20_000_000  # costs in memory at one time
_MOST_KNOWN = 80_000_000  # trips, which take a gigabyte
DECIMALS = 6  # of a cost in the radius's unit, so that a sum's rounding cannot decide cover
_NEAR_A_STREET = 300  # metres; a site that is further off would be misplaced by the name
_SLACK = 10.0**-DECIMALS


class KnownTrips:
    """The trips from each position that was routed, which the scenarios of a study share."""

    def __init__(self) -> None:
        self._rows: dict[bytes, tuple[float, np.ndarray, np.ndarray]] = {}
        self._held = 0

    def of(self, xy: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray] | None:
        """Customers and their costs, among whom are all those within `limit`."""
        row = self._rows.get(xy.tobytes())
        return row[1:] if row and row[0] >= limit else None

    def add(self, xy: np.ndarray, limit: float, customers: np.ndarray, costs: np.ndarray) -> None:
        if self._held < _MOST_KNOWN:
            near = np.isfinite(costs)
            self._rows[xy.tobytes()] = limit, customers[near].astype(np.int32), costs[near]
            self._held += int(near.sum())


@dataclasses.dataclass(frozen=True, kw_only=True)
class AlongRoads(Travel):
    """Edges lead from sites to customers; under --direction=to-site they are the roads reversed."""

    roads: Segments
    segment_costs: np.ndarray  # float64 [segments, 2]: from the tail and from the head; infinite if closed
    snapped_nodes: np.ndarray  # int [points]: where each distinct place joins the roads
    off_road: np.ndarray  # float64 [points]: the cost of its way there
    turnout: float  # before every trip
    graph: sparse.csr_array
    segment_nodes: np.ndarray  # int [segments, 2]: the graph's nodes from which each segment is entered
    site_nodes: np.ndarray
    customer_nodes: np.ndarray
    site_xy: np.ndarray  # in the roads' coordinates
    customer_xy: np.ndarray
    unit: str | None
    description: str
    default_speeds: bool  # whether these are times by motor vehicle, at speeds that the user left alone
    routed: tuple[int, ...] | None = None  # the only sites that reach anyone, where no others matter
    known: KnownTrips | None = None

    def with_costs(self, segment_costs: np.ndarray, off_road: np.ndarray) -> "AlongRoads":
        """The same places on the same roads, which may be slower or closed."""
        graph = travel_graph(self.roads, segment_costs, self.snapped_nodes, off_road, self.turnout).costs
        return dataclasses.replace(
            self, segment_costs=segment_costs, off_road=off_road, graph=graph, known=None
        )

    def street_names(self, xy: np.ndarray) -> np.ndarray:
        """str: the nearest street that has a name, to each position; empty where none is near."""
        spots = nearest(self.roads, self.roads.street != "", xy)
        return np.where(spots.metres <= _NEAR_A_STREET, self.roads.street[spots.segment], "")

    def within(self, reach: Reach) -> sparse.csr_array:
        """The latest is kept, for the variants of a problem."""
        key = np.shape(reach), np.asarray(reach).tobytes()
        if key not in self._covers:
            self._covers.clear()
            self._covers[key] = self._routed_cover(reach)
        return self._covers[key]

    @functools.cached_property
    def _covers(self) -> dict[tuple, sparse.csr_array]:
        return {}

    @progress()
    def _routed_cover(self, reach: Reach) -> sparse.csr_array:
        covered = [np.zeros(0, np.int32)] * len(self.site_nodes)
        pairs = 0
        for site, customers, _ in self.rows(reach):
            covered[site] = customers.astype(np.int32)
            pairs += len(customers)
            if pairs > MAX_PAIRS:
                raise too_many_pairs(f"more than {MAX_PAIRS:,}")
        starts = np.cumsum([0, *map(len, covered)], dtype=np.int32)
        return sparse.csr_array((np.ones(pairs, bool), np.concatenate(covered), starts), self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.site_nodes), len(self.customer_nodes)

    def limits(self, reach: Reach) -> tuple[np.ndarray, np.ndarray]:
        """The most that each pair may cost [sites, customers], and how far each site is routed [sites]."""
        radii = np.broadcast_to(np.round(reach, 2 * DECIMALS), self.shape)  # 0.8 * 0.7 falls short of 0.56
        return radii, np.broadcast_to(np.atleast_2d(reach).max(axis=1) + _SLACK, len(radii))

    def rows(self, reach: Reach) -> Iterator[Row]:
        radii, widest = self.limits(reach)
        in_space = KDTree(self.site_xy).indices  # an order in which neighbours lie together
        if self.routed is not None:
            in_space = in_space[np.isin(in_space, self.routed)]
        for done in range(0, len(in_space), _BATCH):
            report(f"routing: {done:,} of {len(in_space):,} sites")
            for site, customers, costs in self._trips(in_space[done : done + _BATCH], widest):
                near = costs <= radii[site, customers]
                yield site, customers[near], costs[near]

    def nearest(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sources = np.unique(self.site_nodes[sites])
        costs, _, source = dijkstra(self.graph, indices=sources, min_only=True, return_predecessors=True)
        site_at = np.full(len(costs), sites[0])
        site_at[self.site_nodes[sites]] = sites
        return site_at[source[self.customer_nodes].clip(0)], costs[self.customer_nodes].round(DECIMALS)

    def reaches(self, site: int, limit: float, segment: np.ndarray, share: np.ndarray) -> np.ndarray:
        """bool: whether the place at each `share` of a `segment` is within `limit` of `site`."""
        costs = dijkstra(self.graph, indices=self.site_nodes[site], limit=limit)
        to_ends = costs[self.segment_nodes[segment]]
        onward = self.segment_costs[segment] * np.column_stack([share, 1 - share])
        return (to_ends + onward <= limit).any(axis=1)

    def _trips(self, sites: np.ndarray, limits: np.ndarray) -> Iterator[Row]:
        """Only the sites that are not yet known so far are routed."""
        new = []
        for site in sites:
            if self.known and (trips := self.known.of(self.site_xy[site], limits[site])):
                yield site, *trips
            else:
                new.append(site)
        limit = limits[new].max(initial=0)
        for row in self._batch(np.array(new), limit) if new else ():
            if self.known:
                self.known.add(self.site_xy[row[0]], limit, *row[1:])
            yield row

    def _batch(self, sites: np.ndarray, limit: float) -> Iterator[Row]:
        """SciPy's time for a source grows with the whole graph, so they get only what any of them reaches."""
        sources = self.site_nodes[sites]
        reached = np.isfinite(dijkstra(self.graph, indices=sources, limit=limit, min_only=True))
        local = self.graph[reached][:, reached]
        renumbered = np.cumsum(reached) - 1
        customers = np.flatnonzero(reached[self.customer_nodes])
        targets = renumbered[self.customer_nodes[customers]]
        step = max(_BLOCK // local.shape[0], 1)
        for start in range(0, len(sites), step):
            costs = dijkstra(local, indices=renumbered[sources[start : start + step]], limit=limit)
            for site, row in zip(sites[start : start + step], costs[:, targets], strict=True):
                yield site, customers, row.round(DECIMALS)
