"""The rival opens the sites that leave us the least demand. It may open at any site, ours included."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.parts import Follower, Reply, Service, Stop
from dadrl_jax.problem.services.lists import Lists, step_work
from dadrl_jax.problem.solution import Solution
from dadrl_jax.problem.travel import Costs
from dadrl_jax.support.arithmetic import combinations
from dadrl_jax.support.errors import InputError, whole
from dadrl_jax.support.options import flag

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game


_MOST_PAIRS = 25_000_000  # of a site and a customer; each reply prices them all
_MOST_LISTED = 5_000_000  # replies times customers
_REPLY_STEPS = 130  # of pricing, about, that it takes to anneal the rival's sites and to prove them


@dataclasses.dataclass(frozen=True)
class Attraction:
    """The nearer side wins, or each side wins a share in proportion to its pull."""

    kind: str  # "nearest", "inverse" or "exp"
    rate: float = 0.0

    @classmethod
    def parse(cls, text: object) -> "Attraction":
        kind, colon, rate = str("nearest" if text is None else text).partition(":")
        if kind in ("nearest", "inverse") and not colon:
            return cls(kind)
        try:
            if kind == "exp" and 0 < float(rate) < math.inf:
                return cls(kind, float(rate))
        except ValueError:
            pass
        raise InputError(
            f"{flag('attraction')} is nearest, inverse, or exp:RATE with a rate above 0, not {text!r}"
        )

    @property
    def is_all_or_nothing(self) -> bool:
        return self.kind == "nearest"

    def remoteness(self, distances: np.ndarray) -> np.ndarray:
        """Minus the logarithm of the pull, which unlike the pull itself never underflows."""
        return np.log1p(distances) if self.kind == "inverse" else distances * (self.rate or 1)

    def kept(self, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """Our share, given each side's least `remoteness`. Ours must be finite, and we win a tie."""
        if self.is_all_or_nothing:
            return 1.0 * (ours <= theirs)
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(ours - theirs))


class Rival(Follower):
    name = "rival"
    terms = ("rival", "attraction")
    steady = reads_distances = True
    usual_r = 0
    needs_radius = False

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        if problem.rival is None:
            raise InputError(
                f"{flag('attraction')} is about a rival: give the number of its sites with {flag('rival')}"
            )
        self.count = min(whole("rival", problem.rival, 1), problem.num_sites)
        self.attraction = Attraction.parse(problem.attraction)
        self.keeps_whole = self.attraction.is_all_or_nothing
        for term in ("r", "fortify", "hardened"):
            if getattr(problem, term):
                raise InputError(f"a rival builds and destroys nothing, so {term} cannot be combined with it")
        if problem.cover.nnz > _MOST_PAIRS:
            raise InputError(
                f"a rival weighs all {problem.cover.nnz:,} pairs in reach, and the limit is {_MOST_PAIRS:,}: "
                "give a radius or fewer candidate sites, or merge nearby customers"
            )
        self._travel = self.travel

    @property
    def does_harm(self) -> bool:
        return True

    def check_service(self, service: Service) -> None:
        if service.name != "cover":
            raise InputError(
                f"a rival cannot be combined with {service.name}: its attraction says what a site wins"
            )

    @functools.cached_property
    def _costs(self) -> Costs:
        return self._travel.costs(self.problem._reaches, self.problem.cover)

    @functools.cached_property
    def lists(self) -> Lists:
        """The costs are each pair's remoteness."""
        lists = Lists.of(map(self._costs.row, range(self.problem.num_sites)), self.problem.weights, np.inf)
        return lists._replace(costs=self.attraction.remoteness(lists.costs))

    def remoteness(self, sites: Iterable[int]) -> np.ndarray:
        """[customers]: of the best of `sites`; infinite for one who has none in reach."""
        nearest = np.full(self.problem.num_customers, np.inf)
        for customers, distances in map(self._costs.row, sites):
            nearest[customers] = np.minimum(nearest[customers], distances)
        return self.attraction.remoteness(nearest)

    def kept(self, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """[..., customers]: the weight that we keep, given each side's `remoteness`."""
        reached = np.isfinite(ours)
        return self.problem.weights * reached * self.attraction.kept(np.where(reached, ours, 0), theirs)

    def reply(self, service: Service, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
        """By listing every reply. If they are too many, any one stands for them, and proves nothing."""
        if self.count_replies(len(plan)) * self.problem.num_customers > _MOST_LISTED:
            return self.reply_with(service, plan, np.arange(self.count), floor=0)
        each = np.array([self.remoteness([site]) for site in range(self.problem.num_sites)])
        replies = combinations(len(each), self.count)
        left = self.kept(each[plan].min(axis=0), each[replies].min(axis=1)).sum(axis=1)
        return self.reply_with(service, plan, replies[left.argmin()])

    def reply_with(
        self, service: Service, plan: np.ndarray, sites: np.ndarray, floor: float | None = None
    ) -> Reply:
        """The values of `plan` if the rival opens these `sites`. With a `floor`, they are unproven."""
        ours = self.remoteness(plan)
        pre, post = self.problem.weights @ np.isfinite(ours), self.kept(ours, self.remoteness(sites)).sum()
        post = service.number(post) if self.keeps_whole else float(post)
        return Reply(
            pre=service.number(pre),
            post=post,
            lost=np.zeros(len(plan), bool),
            built=tuple(sites.tolist()),
            post_range=None if floor is None else (min(floor, post), post),
        )

    def left_by(self, service: Service, plan: np.ndarray, attacks: np.ndarray) -> list[float]:
        return [self.reply_with(service, plan, sites).post for sites in attacks]

    def its_problem(self, ours: np.ndarray) -> Lists:
        """Given our `remoteness`: a p-median problem, whose costs are the shares that we keep."""
        reached = np.isfinite(ours)
        shares = self.attraction.kept(
            np.repeat(np.where(reached, ours, 0), self.lists.sizes), self.lists.costs
        )
        return self.lists._replace(
            costs=shares, weights=self.lists.weights * reached, caps=np.ones(len(ours))
        )

    def count_replies(self, slots: int) -> int:
        return math.comb(self.problem.num_sites, self.count)

    def work(self) -> float:
        return _REPLY_STEPS * step_work(self.lists, self.count)

    def at_most(self, service: Service, plans: np.ndarray, known: Sequence[Solution]) -> np.ndarray:
        """The rival can always do what it did against another plan."""
        theirs = np.array([self.remoteness(solution.attack) for solution in known])
        return np.array([self.kept(self.remoteness(plan), theirs).sum(axis=1).min() for plan in plans])

    def lost(self, solution: Solution) -> list[int]:
        return []

    def built(self, solution: Solution) -> list[int]:
        return solution.attack

    def by_customer(self, service: Service, solution: Solution) -> np.ndarray:
        return self.kept(self.remoteness(solution.sites), self.remoteness(solution.attack))

    def severities(self, slots: int) -> dict[float, dict[str, Any]]:
        return {count: {"rival": count} for count in range(1, self.count + 2)}

    def for_agents(self) -> dict[str, Any]:
        sites = self.problem.num_sites
        return {
            "distances": np.array([self.remoteness([site]) for site in range(sites)], np.float32),
            "site_values": np.full(sites, self.attraction.is_all_or_nothing, np.float32),
            "r": np.int32(self.count),
            "max_r": self.count,
        }

    def on_device(self, game: "Game") -> Any:
        raise AssertionError("routes.py sends every rival to the nearest-site search")
