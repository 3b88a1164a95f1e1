"""Each threat as a pool of replies for the annealer's lanes. The host renews a chain's pool between rounds.

Import this module through `compiled.load`.
"""

import abc
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dadrl_jax.problem.parts import Stop, never
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.services.lists import Lists
from dadrl_jax.problem.threats.hazards import Hazards
from dadrl_jax.problem.threats.loss import completed_attack
from dadrl_jax.problem.threats.rival import Rival
from dadrl_jax.problem.threats.strikes import Striker, Worst
from dadrl_jax.solvers.nearest import annealer, kernels
from dadrl_jax.solvers.nearest.layout import anneals_replies, service_of
from dadrl_jax.solvers.nearest.pricing import costs_paid
from dadrl_jax.solvers.replies.cover import at_risk
from dadrl_jax.solvers.replies.protection import ANNEALER
from dadrl_jax.solvers.replies.rival import good_reply
from dadrl_jax.solvers.replies.routes import best_reply_to
from dadrl_jax.solvers.scoring import exposed_slots
from dadrl_jax.support import compiled, lanes

SIZE = lanes.WIDTH - 1  # replies in a pool; lane 0 is for `pre`
_FRESH = 40  # of them are the worst for the latest plan. The rest are older, and keep a chain from circling.
_MOST_LISTED = 20_000  # replies; with more, a search finds the worst sooner
# The compiled follower starts from so many known replies and so many new ones. So many strikes of the worst
# that it finds then give way in turn to every other, which fills the pool.
_FROM_KNOWN, _PEELED, _VARIED = 2, 1, 3
_CAP = 100  # times the largest cost, at most, which leaves float32 its precision
# Beside a rival, a cost is the inverse of a pull. These are far apart, and their sums fit float32.
_FARTHEST, _NO_RIVAL, _NO_SITE = 1e24, 1e30, 1e36
_REPLY_SWEEPS = 4  # of the rival's annealer, from the worst reply that is known
_MOST_REMEMBERED = 4_000_000  # of the rival's replies times the customers


class Examined(NamedTuple):
    pre: float
    post: float  # the least that was found, and so at least the true one
    replies: Any  # for the chain's next pool


class Pools(abc.ABC):
    def __init__(self, problem: Problem, lists: Lists, stop: Stop) -> None:
        self.problem, self.service, self._stop = problem, service_of(problem), stop
        self.lists = lists._replace(caps=np.minimum(lists.caps, _CAP * (lists.costs.max(initial=0) or 1)))
        self._weights = _in_lanes(lists.weights[:, None])

    @abc.abstractmethod
    def examine(self, plan: np.ndarray, earlier: Any, rng: np.random.Generator) -> Examined:
        """`plan` has -1 in its empty slots, and `earlier` are the chain's replies so far, or None."""

    @abc.abstractmethod
    def pool(self, replies: Any) -> annealer.Pool: ...

    @property
    def settles_early(self) -> bool:
        """Whether the second half of a long pass adds next to nothing."""
        return False

    def remember(self, replies: Any) -> None:  # noqa: B027
        """Let all chains learn from one's `replies`, once they have all been examined."""

    def _pool(self, luck: np.ndarray, **changes: Any) -> annealer.Pool:
        """`luck` is [slots or sites, SIZE]."""
        before = _in_lanes(np.arange(lanes.WIDTH)[None] == 0)
        after = _in_lanes((1 - before) / SIZE)
        luck = _in_lanes(np.column_stack([np.ones(len(luck)), luck]))
        return annealer.Pool(
            self._weights, luck, before, before, after, False, annealer.NO_RIVAL, False
        )._replace(**changes)

    def _open(self, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The slots that hold a site, those sites, and which of them are exposed."""
        slots = np.flatnonzero(plan >= 0)
        return slots, plan[slots], exposed_slots(self.problem, plan[slots]) & (slots >= self.problem.fortify)


class StrikePools(Pools):
    """A reply is a tuple of strikes: of slots for the loss of any r, and otherwise of the threat's table."""

    def __init__(self, problem: Problem, lists: Lists, stop: Stop) -> None:
        super().__init__(problem, lists, stop)
        threat = problem.follower
        assert isinstance(threat, Striker)
        self._threat = threat
        self._hits = threat.sites_hit()

    @property
    def settles_early(self) -> bool:
        """For a fade on 1,000 points it adds 0.03%, but under a budget 0.5%."""
        return self._hits is None and self.problem.budget is None

    def examine(self, plan: np.ndarray, earlier: Any, rng: np.random.Generator) -> Examined:
        slots, sites, exposed = self._open(plan)
        worst = Worst(self._threat, self.service, sites, exposed, SIZE)
        self._seek(worst, slots, exposed, earlier or [], rng)
        fresh = list(map(tuple, (slots[worst.replies] if self._hits is None else worst.replies).tolist()))
        others = earlier or self._any_replies(rng)
        replies = list(dict.fromkeys([*fresh[:_FRESH], *others, *fresh]))[:SIZE]
        return Examined(self.service.values_before(sites[None])[0], worst.values[0], replies)

    def _seek(
        self, worst: Worst, slots: np.ndarray, exposed: np.ndarray, earlier: list, rng: np.random.Generator
    ) -> None:
        """Let `worst` note the worst replies to the plan in these `slots`."""
        if worst.count <= _MOST_LISTED:
            worst.list_all(_MOST_LISTED, self._stop)
        else:
            worst.search(2, self._stop)

    def pool(self, replies: Any) -> annealer.Pool:
        luck = np.ones((self.problem.p if self._hits is None else self.problem.num_sites, SIZE))
        for lane in range(SIZE):
            reply = list(replies[lane % len(replies)])
            luck[reply if self._hits is None else _sites_hit(self._hits, reply), lane] = 0
        return self._pool(luck, by_site=self._hits is not None)

    def _any_replies(self, rng: np.random.Generator) -> list[tuple[int, ...]]:
        """All of them, if they fit in a pool."""
        count = self.problem.p if self._hits is None else self._hits.shape[0]
        picks = min(self.problem.r, count)
        return [tuple(sorted(rng.choice(count, picks, replace=False).tolist())) for _ in range(4 * SIZE)]


class AnnealedPools(StrikePools):
    """The loss of any r, where a search by swaps would take seconds. The compiled follower finds them."""

    def _seek(
        self, worst: Worst, slots: np.ndarray, exposed: np.ndarray, earlier: list, rng: np.random.Generator
    ) -> None:
        risky, groups = at_risk(*self.service.as_cover(worst.plan, worst.picks), exposed, worst.picks)
        if len(risky) <= worst.picks:
            worst.note(np.flatnonzero(completed_attack(risky, exposed, worst.picks))[None])
            return
        known = [np.isin(slots[risky], reply) for reply in earlier[:_FROM_KNOWN]]
        found = compiled.load(ANNEALER).attacks(groups, worst.picks, known, _PEELED, rng)
        reply = worst.note(risky[found])[1]
        for spared in rng.permutation(worst.picks)[:_VARIED]:
            worst.note(worst.extended(np.delete(reply, spared)))


class DetourPools(StrikePools):
    """Hazards that close roads. A customer whose trips change has a copy, for that reply alone.

    The follower is held to some `replies`, or to as many of them as can be routed before `stop()`.
    """

    def __init__(
        self, problem: Problem, lists: Lists, stop: Stop, replies: Sequence[tuple[int, ...]]
    ) -> None:
        super().__init__(problem, lists, stop)
        assert isinstance(self._threat, Hazards)
        self._copies: dict[tuple[int, ...], tuple[np.ndarray, np.ndarray]] = {}  # customers, and their copies
        parts, usual, count = [], _fingerprints(lists), len(lists.caps)
        for reply in replies:
            sites = itertools.takewhile(lambda _: not stop(), range(problem.num_sites))
            rows = [self._threat.detours.row(site, reply) for site in sites]
            if len(rows) < problem.num_sites:
                break
            after = Lists.of(rows, problem.weights, self.lists.caps)
            changed = np.flatnonzero(_fingerprints(after) != usual)
            parts.append(after.of_customers(changed))
            self._copies[reply], count = (changed, count + np.arange(len(changed))), count + len(changed)
        self.lists = self.lists.joined(parts)

    def _seek(self, worst: Worst, *_: Any) -> None:
        worst.note(np.array(list(self._copies)))

    def _any_replies(self, rng: np.random.Generator) -> list[tuple[int, ...]]:
        return list(self._copies)

    def pool(self, replies: Any) -> annealer.Pool:
        weights = lanes.zeros(len(self.lists.caps), lanes.WIDTH)
        weights[: len(self._weights)] = self._weights
        for lane in range(SIZE):
            changed, copies = self._copies[replies[lane % len(replies)]]
            weights[changed, 1 + lane], weights[copies, 1 + lane] = 0, self.lists.weights[copies]
        return super().pool(replies)._replace(weights=weights)


class FailurePools(Pools):
    """A pool is a fresh sample of outcomes, in which each slot fails as near to its share as can be."""

    def examine(self, plan: np.ndarray, earlier: Any, rng: np.random.Generator) -> Examined:
        reply = best_reply_to(self.problem, *self._open(plan)[1:], self._stop)
        ranks = rng.permuted(np.tile(np.arange(SIZE), (len(plan), 1)), axis=1)
        return Examined(reply.pre, reply.post, (ranks + rng.random((len(plan), 1))) / SIZE)

    def pool(self, replies: Any) -> annealer.Pool:
        return self._pool(replies, averages=True)


class RivalPools(Pools):
    """A reply is the rival's sites. All chains draw on the replies that any of them has met."""

    def __init__(self, problem: Problem, lists: Lists, stop: Stop) -> None:
        rival = problem.follower
        assert isinstance(rival, Rival)
        self._rival = rival
        self._nearest = costs_paid(rival.lists, np.arange(problem.num_sites))
        super().__init__(problem, rival.lists, stop)
        costs = self._inverse_pull(rival.lists.costs, np.repeat(self._nearest, rival.lists.sizes))
        self.lists = rival.lists._replace(costs=costs, caps=np.full(problem.num_customers, _NO_SITE))
        self._known: dict[tuple[int, ...], np.ndarray] = {}
        self._table = np.zeros((0, problem.num_customers), np.float32)

    def examine(self, plan: np.ndarray, earlier: Any, rng: np.random.Generator) -> Examined:
        rival, sites = self._rival, plan[plan >= 0]
        ours, known = costs_paid(rival.lists, sites), list(self._known)
        order = np.argsort(self._kept(ours, self._table), kind="stable")[: SIZE - 1]
        start = np.array(known[order[0]] if known else range(rival.count))
        reply = good_reply(rival, rival.its_problem(ours), start, _REPLY_SWEEPS, int(rng.integers(2**62)))
        replies = list(dict.fromkeys([tuple(sorted(reply.tolist())), *(known[row] for row in order)]))
        post = rival.kept(ours, costs_paid(rival.lists, reply)).sum()
        return Examined(self.lists.weights @ np.isfinite(ours), post, replies)

    def remember(self, replies: Any) -> None:
        if replies[0] not in self._known:
            self._known[replies[0]] = self._costs(replies[0])
            if len(self._known) * self.problem.num_customers > _MOST_REMEMBERED and len(self._known) > SIZE:
                del self._known[next(iter(self._known))]
            self._table = np.array(list(self._known.values()))

    def pool(self, replies: Any) -> annealer.Pool:
        theirs = [self._known[reply] if reply in self._known else self._costs(reply) for reply in replies]
        none = np.full(self.problem.num_customers, _NO_RIVAL)
        rivals = _in_lanes(np.column_stack([none, *(theirs[lane % len(theirs)] for lane in range(SIZE))]))
        rivalry = annealer.NEARER_WINS if self._rival.attraction.is_all_or_nothing else annealer.SHARED
        return self._pool(np.ones((self.problem.p, SIZE)), rivals=rivals, rivalry=rivalry)

    def _costs(self, reply: tuple[int, ...]) -> np.ndarray:
        remoteness = costs_paid(self._rival.lists, list(reply))
        return np.where(
            np.isfinite(remoteness), self._inverse_pull(remoteness, self._nearest), _NO_RIVAL
        ).astype(np.float32)

    def _kept(self, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        costs = np.where(np.isfinite(ours), self._inverse_pull(ours, self._nearest), _NO_SITE).astype(
            np.float32
        )
        shares = costs <= theirs if self._rival.attraction.is_all_or_nothing else theirs / (costs + theirs)
        return shares @ self.lists.weights.astype(np.float32)

    def _inverse_pull(self, remoteness: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        """Relative to that of the customer's `nearest` site."""
        if self._rival.attraction.is_all_or_nothing:
            return remoteness
        return np.exp(np.minimum(remoteness - np.where(np.isfinite(nearest), nearest, 0), np.log(_FARTHEST)))


def pools_for(problem: Problem, lists: Lists, stop: Stop, routed: Sequence[tuple[int, ...]]) -> Pools:
    """Where hazards close roads, the `routed` replies are those that the search is to meet."""
    if routed and lists is service_of(problem).lists:
        return DetourPools(problem, lists, stop, routed)
    if anneals_replies(problem):
        return AnnealedPools(problem, lists, stop)
    by_name: dict[str, type[Pools]] = {"failure": FailurePools, "rival": RivalPools}
    return by_name.get(problem.follower.name, StrikePools)(problem, lists, stop)


def _in_lanes(rows: np.ndarray) -> np.ndarray:
    table = lanes.zeros(len(rows), lanes.WIDTH)
    table[:] = rows
    return table


def _sites_hit(hits: Any, reply: list[int]) -> np.ndarray:
    return np.concatenate([hits.indices[hits.indptr[strike] : hits.indptr[strike + 1]] for strike in reply])


def _fingerprints(lists: Lists) -> np.ndarray:
    """[customers]: a number that changes with any of a customer's sites or costs."""
    customers = np.repeat(np.arange(len(lists.caps)), lists.sizes)
    return np.bincount(customers, np.sqrt(lists.sites + 2.0) * (1 + lists.costs), len(lists.caps))


def warm_up() -> None:
    """Compiles the annealer for lanes."""
    problem, lists = Problem.from_distances([[0]], p=1, r=1, radius=1), kernels.one_pair()
    pool, chain = (
        StrikePools(problem, lists, never).pool([(0,)]),
        kernels.chain_at([0], np.random.default_rng(0)),
    )
    goal, scratch = annealer.Goal(1.0, 1.0, 0.0, 1.0), kernels.scratch_for(lists, 1, pooled=True)
    annealer.anneal(
        lists, kernels.places_of(lists), kernels.any_sites(1), pool, goal, chain, scratch, np.ones(1)
    )
