"""What customers pay for their nearest site, once hazards have closed roads.

A site's trips depend only on the hazards that close a road within its reach. So a site is routed only when
it is asked for, and once for all the replies that agree on those hazards.
"""

from collections.abc import Iterable

import numpy as np

from dadrl_jax.problem.services.nearest import Nearest
from dadrl_jax.problem.travel import Closures, Surroundings

_MOST_HELD = 10_000_000  # edges and trips, at about 25 bytes each; then all are forgotten
_BLOCK = 4_000_000  # replies times customers, that are valued at one time
_ROUTE_WORK, _EDGE_WORK = 200, 0.05  # microseconds to route one site, and for each edge around it


class Detours:
    """A hazard is its index among the `names`."""

    def __init__(self, service: Nearest, closures: Closures, names: list[str]) -> None:
        self._service, self._closures, self._names = service, closures, names
        self._near: dict[int, np.ndarray] = {}
        self._surroundings: dict[int, Surroundings] = {}
        self._rows: dict[tuple[int, frozenset[int]], tuple[np.ndarray, np.ndarray]] = {}
        self._held = 0

    def row(self, site: int, reply: Iterable[int]) -> tuple[np.ndarray, np.ndarray]:
        """As the service's `row`, once the hazards of `reply` have struck."""
        near = self.near(site)
        hazards = frozenset(hazard for hazard in reply if hazard >= 0 and near[hazard])
        if not hazards:
            return self._service.row(site)
        if (found := self._rows.get((site, hazards))) is None:
            trips = self._around(site).trips([self._names[hazard] for hazard in hazards])
            found = self._rows[site, hazards] = self._service.priced(site, *trips)
            self._hold(len(found[0]))
        return found

    def near(self, site: int) -> np.ndarray:
        """bool [hazards]: those that close a road within the site's reach."""
        if site not in self._near:
            self._near[site] = np.isin(self._names, self._around(site).hazards)
        return self._near[site]

    def left(self, plan: np.ndarray, lost: np.ndarray, replies: np.ndarray) -> np.ndarray:
        """[rows]: the plan's value under each of `replies`, which take the `lost` [rows, slots]."""
        service, step = self._service, max(_BLOCK // self._service.problem.num_customers, 1)
        blocks = (slice(start, start + step) for start in range(0, len(replies), step))
        paid = [self._paid(plan, lost[rows], replies[rows]) @ service.problem.weights for rows in blocks]
        return service.less(np.concatenate(paid))

    def work(self, site: int) -> float:
        """About the microseconds of routing it once."""
        return _ROUTE_WORK + _EDGE_WORK * self._around(site).size

    def _paid(self, plan: np.ndarray, lost: np.ndarray, replies: np.ndarray) -> np.ndarray:
        """[rows, customers]."""
        paid = np.full((len(replies), self._service.problem.num_customers), self._service.cap)
        for slot, site in enumerate(plan.tolist()):
            rows = np.flatnonzero(~lost[:, slot])
            felt = np.sort(np.where(self.near(site)[replies[rows]], replies[rows], -1), axis=1)
            cases, case = np.unique(felt, axis=0, return_inverse=True)
            table = np.full((len(cases), paid.shape[1]), self._service.cap)
            for costs, hazards in zip(table, cases.tolist(), strict=True):
                np.put(costs, *self.row(site, hazards))
            paid[rows] = np.minimum(paid[rows], table[case.ravel()])
        return paid

    def _around(self, site: int) -> Surroundings:
        if (found := self._surroundings.get(site)) is None:
            found = self._surroundings[site] = self._closures.around(site, self._service.reach)
            self._hold(found.size)
        return found

    def _hold(self, size: int) -> None:
        self._held += size
        if self._held > _MOST_HELD:
            self._surroundings, self._rows, self._held = {}, {}, 0
