"""Each group's own worst case: the follower's best reply, if it sought to harm that group alone.

Values are better when they are higher, as the solvers hold them. The plan's fortified sites stay as they are.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dadrl_jax.problem.parts import Follower, Service, Stop
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.services.cover import Cover
from dadrl_jax.problem.services.lists import Ranking, nearest_slots
from dadrl_jax.problem.services.nearest import Nearest
from dadrl_jax.problem.solution import Solution
from dadrl_jax.problem.threats.rival import Rival
from dadrl_jax.problem.threats.strikes import Striker
from dadrl_jax.solvers.nearest.optimum import Optimum, Task
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support.arithmetic import Grid

# Microseconds of counted work for trying replies one by one, where no time limit says how long to wait.
_MOST_WORK = 15_000_000
# Fitted on a CPU: to look a reply up; to value some sites, and each of their pairs; and to assign their
# customers, which also grows with the square of the pairs.
_REPLY_WORK, _VALUE_WORK, _PAIR_WORK, _ASSIGNING_WORK, _SQUARE_WORK = 20, 500, 0.1, 4000, 0.005


class Kept(NamedTuple):
    """What a group keeps in its own worst case. The two are equal where that is proven."""

    least: float  # no reply leaves less
    found: float  # some reply leaves this or less


def own_worst(problem: Problem, solution: Solution, members: list[np.ndarray], run: Run) -> list[Kept]:
    """For each group of customers among `members`. A value with no parts gives way to the weight in reach."""
    return _by_threat(problem.follower, problem, solution, members, run)


@functools.singledispatch
def _by_threat(
    threat: Follower, problem: Problem, solution: Solution, members: list[np.ndarray], run: Run
) -> list[Kept]:
    assert isinstance(threat, Striker)
    plan = np.array(solution.sites, np.intp)
    exposed = ~np.isin(plan, [*problem.hardened, *solution.fortified])
    service = problem.service if isinstance(problem.service, Nearest) else Cover(problem)
    if threat.changes_travel:
        return _Listing(problem.service, threat, plan, exposed, members, run).kept(range(len(members)))

    strikes = threat.strikes(plan, exposed)
    strikes = strikes[threat.choices(service, strikes)]
    kept = _by_nearest(service, plan, strikes, members, run.overdue)
    if problem.service.capacities() is None:
        return kept
    # No more is served than is in reach, which settles every group that can be cut off altogether.
    unsettled = [group for group, reach in enumerate(kept) if reach.found]
    served = _Listing(problem.service, threat, plan, exposed, members, run).kept(unsettled)
    for group, own in zip(unsettled, served, strict=True):
        kept[group] = Kept(*(min(end, kept[group].found) for end in own))
    return kept


@_by_threat.register
def _beside_rival(
    rival: Rival, problem: Problem, solution: Solution, members: list[np.ndarray], run: Run
) -> list[Kept]:
    """The rival's own problem, among each group's customers alone."""
    everyone, start = rival.its_problem(rival.remoteness(solution.sites)), np.array(solution.attack)
    grid, kept = Grid(int(problem.is_whole)), []
    for customers in members:
        best = Optimum(
            Task(lists=everyone.of_customers(customers), count=rival.count, grid=grid), start, run.overdue
        )
        if not best.proven:
            best.prove()
        kept.append(Kept(best.cost if best.proven else best.bound, best.cost))
    return kept


def _by_nearest(
    service: Nearest, plan: np.ndarray, strikes: np.ndarray, members: list[np.ndarray], stop: Stop
) -> list[Kept]:
    """Each group is a small problem of plain cover, on the few slots that its customers fall back on."""
    problem = service.problem
    depth = min(int(np.sort(strikes.sum(axis=1))[::-1][: problem.r].sum()), len(plan))
    slots, costs = nearest_slots(service.row, plan, np.full(problem.num_customers, service.cap), depth + 1)
    # With no radius no reply strands a customer, and the cap is so large that it would drown the trips.
    cap = service.cap if np.isfinite(problem._reaches).all() else costs[slots >= 0].max(initial=0)

    def of_group(slots: np.ndarray, costs: np.ndarray, weights: np.ndarray) -> Kept:
        def row(slot: int) -> tuple[np.ndarray, np.ndarray]:
            customers, ranks = np.nonzero(slots == slot)
            return customers, costs[customers, ranks]

        near = np.unique(slots[slots >= 0])
        lost, doubt = _worst_loss(Ranking(row, near, weights, cap, depth), strikes[:, near], problem.r, stop)
        paid = np.where(np.isin(slots, near[lost]), service.cap, costs).min(axis=1)
        left = float(weights @ (service.top - paid))
        return Kept(left - doubt, left)

    return [of_group(slots[each], costs[each], problem.weights[each]) for each in members]


def _worst_loss(ranking: Ranking, strikes: np.ndarray, r: int, stop: Stop) -> tuple[list[int], float]:
    """The slots that the worst r of `strikes` take, and how much more any others may cost."""
    pairs, steps = ranking.as_cover()
    strikes = np.unique(strikes[strikes.any(axis=1)], axis=0)
    if not steps.any():
        return [], 0
    if len(strikes) <= r:
        return np.flatnonzero(strikes.any(axis=0)).tolist(), 0
    count = strikes.shape[1]
    cover = sparse.csr_array(
        (np.ones(len(pairs.slot), bool), (pairs.slot, pairs.customer)), (count, len(steps))
    )
    # Strikes on single slots are the paper's threat, which has the quickest proof.
    hazards = None if strikes.sum(axis=1).max() == 1 else list(map(np.flatnonzero, strikes))
    safe = tuple(np.flatnonzero(~strikes.any(axis=0)).tolist())
    small = Problem(cover=cover, weights=steps, p=count, r=r, hardened=safe, hazards=hazards)
    worst = score(small, range(count), stop)
    return worst.attack, worst.post - worst.post_range[0] if worst.post_range else 0


class _Listing:
    """Every reply in turn, where a loss also changes what the standing sites do: by capacities, or by roads.

    An island is some slots that share no customer with the others. It is valued once for each loss within it.
    """

    def __init__(
        self,
        service: Service,
        threat: Striker,
        plan: np.ndarray,
        exposed: np.ndarray,
        members: list[np.ndarray],
        run: Run,
    ) -> None:
        self._service, self._threat, self._exposed, self._run = service, threat, exposed, run
        self._plan, self._weights = plan, service.problem.weights
        self._work = math.inf if run.timed else _MOST_WORK
        self._parts = functools.cache(self._parts_of)
        starts = np.cumsum([0, *map(len, members)])
        self._members = sparse.csr_array((np.ones(starts[-1]), np.concatenate(members), starts))
        self._pairs = self._service.pairs[self._plan]
        self._island = connected_components(self._pairs @ self._pairs.T, directed=False)[1]
        if threat.changes_travel:  # a closed road may lie anywhere
            self._island[:] = 0

    def kept(self, groups: Sequence[int]) -> list[Kept]:
        """Groups on the same islands share one listing, and the shortest listings come first."""
        alike: dict[tuple[int, ...], list[int]] = {}
        touched = sparse.csr_array(self._members @ self._pairs.T)
        for group in groups:
            islands = self._island[touched.indices[touched.indptr[group] : touched.indptr[group + 1]]]
            alike.setdefault(tuple(np.unique(islands)), []).append(group)
        kept: dict[int, Kept] = {}
        for islands in sorted(alike, key=lambda each: np.isin(self._island, each).sum()):
            least, found = self._listed(islands)
            kept |= {group: Kept(least[group], found[group]) for group in alike[islands]}
        return [kept[group] for group in groups]

    def _listed(self, islands: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """The two ends of `Kept` [groups], for the groups that only these `islands` serve."""
        threat, service = self._threat, self._service
        each = [self._island == island for island in islands]
        strikes = threat.strikes(self._plan, self._exposed & np.isin(self._island, islands))
        choices = threat.choices(service, strikes).tolist()
        found = np.full(self._members.shape[0], np.inf)
        for reply in itertools.combinations(choices, min(service.problem.r, len(choices))):
            if self._work <= 0 or self._run.overdue():
                unserved = service.top - service.cap if isinstance(service, Nearest) else 0
                return unserved * (self._members @ self._weights), found
            self._work -= _REPLY_WORK * len(each)
            after = threat.service_after(service, reply, self._plan)
            standing = ~strikes[list(reply)].any(axis=0)
            parts = (self._parts(after, tuple(self._plan[slots & standing].tolist())) for slots in each)
            found = np.minimum(found, sum(parts))
        return found, found

    def _parts_of(self, service: Service, standing: tuple[int, ...]) -> np.ndarray:
        """[groups]: their parts of the value of these sites."""
        sites = np.array(standing, int)
        pairs = service.pairs[sites]
        in_reach = self._weights * (pairs.sum(axis=0) > 0)
        self._work -= _VALUE_WORK + _PAIR_WORK * pairs.nnz
        if service.capacities() is not None:
            # A flow is far quicker than an assignment, and where it serves all it says who is served.
            if not standing or service.values(sites, sites[None] < 0)[0] >= in_reach.sum():
                return self._members @ in_reach
            self._work -= _ASSIGNING_WORK + _SQUARE_WORK * pairs.nnz**2
        parts = service.by_customer(sites)
        return self._members @ (in_reach if parts is None else parts)
