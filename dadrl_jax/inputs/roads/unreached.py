"""Who cannot be reached at all, whatever the radius, and why."""

import dataclasses

import numpy as np
from scipy.sparse.csgraph import dijkstra

from dadrl_jax.inputs.notices import tell
from dadrl_jax.inputs.points.places import Places
from dadrl_jax.inputs.roads.fragments import linked_parts
from dadrl_jax.inputs.roads.routing import AlongRoads
from dadrl_jax.inputs.roads.segments import Segments
from dadrl_jax.support.phrases import amount, counted, quoted, some_of

_NAMED = 3  # places that a message names


@dataclasses.dataclass(frozen=True, kw_only=True)
class Placed:
    """Customers or sites, and the segment that each of them joined."""

    places: Places
    noun: str
    segment: np.ndarray  # int [places]

    def count(self, chosen: np.ndarray) -> str:
        """Such as "2 customers, of weight 50"."""
        weights = self.places.weights if self.noun == "customer" else None
        weight = "" if weights is None else f", of weight {amount(weights[chosen].sum())}"
        return counted(int(chosen.sum()), self.noun) + weight

    def listing(self, chosen: np.ndarray) -> str:
        return f"{self.count(chosen)} ({some_of(map(quoted, self.places.names[chosen]), _NAMED)})"


def report_unreached(
    travel: AlongRoads, ways: Segments, connected: np.ndarray, customers: Placed, sites: Placed, verb: str
) -> None:
    """Name the places that are cut off."""
    from_any_site = dijkstra(travel.graph, indices=np.unique(travel.site_nodes), min_only=True)
    unreached = np.isinf(from_any_site[travel.customer_nodes])
    open_part = linked_parts(ways, ways.is_open)
    messages = [
        f"no site can reach {customers.listing(chosen)}: {reason}"
        for chosen, reason in _reasons(ways, open_part, unreached, customers, sites, verb)
        if chosen.any()
    ]
    stranded = [(customers, ~connected[customers.segment] & ~unreached)]
    if sites.places is not customers.places:
        stranded.append((sites, ~connected[sites.segment]))
    messages += [
        f"stranded, with no way for {verb} to the other roads and back: {placed.listing(chosen)}. "
        "Look for an island, a barrier, or a link that the file lacks"
        for placed, chosen in stranded
        if chosen.any()
    ]
    for message in messages:
        tell(message)

    served = connected[customers.segment] & ~unreached
    if (networks := len(np.unique(open_part[customers.segment[served]]))) > 1:
        tell(f"the customers are on {networks:,} networks with no road between them")


def _reasons(
    ways: Segments, open_part: np.ndarray, unreached: np.ndarray, customers: Placed, sites: Placed, verb: str
) -> list[tuple[np.ndarray, str]]:
    """The `unreached` customers in groups, each with the reason that it shares."""
    if not unreached.any():
        return []
    any_part = linked_parts(ways, np.ones(len(ways), bool))
    linked = np.isin(any_part[customers.segment], any_part[sites.segment])
    sites_on_roads = sites.segment[ways.is_open[sites.segment]]
    linked_by_open_roads = np.isin(open_part[customers.segment], open_part[sites_on_roads])
    linked_by_open_roads &= ways.is_open[customers.segment]
    return [
        (
            unreached & ~linked,
            "they are stranded, as the file has no road, bridge or ferry between them and a site",
        ),
        (
            unreached & linked & ~linked_by_open_roads,
            f"they are stranded behind a barrier, or a road, bridge or ferry that is closed to {verb}",
        ),
        (unreached & linked_by_open_roads, "they are stranded by one-way or private streets"),
    ]
