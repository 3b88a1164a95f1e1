"""The rival opens the sites that leave us the least demand. It may open at any site, ours included."""

import functools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dadrl_jax.games.nearest.lists import Lists
from dadrl_jax.games.nearest.optimum import Optimum, Task
from dadrl_jax.games.nearest.pricing import KERNELS, costs_paid, step_work
from dadrl_jax.games.rival.attraction import Attraction
from dadrl_jax.games.strikes import combinations
from dadrl_jax.model.parts import Follower, Named, Reply, Service, Stop
from dadrl_jax.model.setting import Setting
from dadrl_jax.model.solution import Solution
from dadrl_jax.support import compiled
from dadrl_jax.support.errors import InputError, whole
from dadrl_jax.support.rounding import Grid

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game

_MOST_PAIRS = 25_000_000  # of a site and a customer; each reply prices them all
_MOST_LISTED = 5_000_000  # replies times customers
_SWEEPS = 30  # of the annealer over the rival's sites, before a proof
# Its temperatures, in shares of the demand that one of the rival's sites wins.
_FIRST, _LAST = 0.01, 0.0002
_PROOF_STEPS = 100  # of pricing, about, in the proof of a reply


class Rival(Follower):
    name = "rival"
    terms = ("rival", "attraction")
    steady = reads_distances = True
    event = "the rival opens"
    counts = "The rival's sites"
    builds = True
    usual_r = 0
    needs_radius = False

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if setting.rival is None:
            raise InputError("--attraction is about a rival: give the number of its sites with --rival")
        self.count = min(whole("rival", setting.rival, 1), setting.num_sites)
        self.attraction = Attraction.parse(setting.attraction)
        self.keeps_whole = self.attraction.is_all_or_nothing
        for term in ("r", "fortify", "hardened"):
            if getattr(setting, term):
                raise InputError(f"a rival builds and destroys nothing, so {term} cannot be combined with it")
        if setting.cover.nnz > _MOST_PAIRS:
            raise InputError(
                f"a rival weighs all {setting.cover.nnz:,} pairs in reach, and the limit is {_MOST_PAIRS:,}: "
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

    def title(self, r: int | None) -> str:
        return "After the rival opens"

    @functools.cached_property
    def lists(self) -> Lists:
        """The costs are each pair's remoteness."""
        costs = self._travel.costs(self.setting._reaches, self.setting.cover)
        lists = Lists.of(map(costs.row, range(self.setting.num_sites)), self.setting.weights, np.inf)
        return lists._replace(costs=self.attraction.remoteness(lists.costs))

    @functools.cached_property
    def places(self) -> Any:
        return compiled.load(KERNELS).places_of(self.lists)

    def remoteness(self, sites: Sequence[int] | np.ndarray) -> np.ndarray:
        """[customers]: of the best of `sites`; infinite for one who has none in reach."""
        return costs_paid(self.lists, list(sites))

    def kept(self, ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        """[..., customers]: the weight that we keep, given each side's `remoteness`."""
        reached = np.isfinite(ours)
        return self.setting.weights * reached * self.attraction.kept(np.where(reached, ours, 0), theirs)

    def reply(self, service: Service, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
        """By listing every reply, if they are few."""
        if self.count_replies(len(plan)) * self.setting.num_customers > _MOST_LISTED:
            return best_reply(service, self, plan, exposed, stop)
        each = np.array([self.remoteness([site]) for site in range(self.setting.num_sites)])
        replies = combinations(len(each), self.count)
        left = self.kept(each[plan].min(axis=0), each[replies].min(axis=1)).sum(axis=1)
        return self.reply_with(service, plan, replies[left.argmin()])

    def reply_with(
        self, service: Service, plan: np.ndarray, sites: np.ndarray, floor: float | None = None
    ) -> Reply:
        """The values of `plan` if the rival opens these `sites`. With a `floor`, they are unproven."""
        ours = self.remoteness(plan)
        pre, post = self.setting.weights @ np.isfinite(ours), self.kept(ours, self.remoteness(sites)).sum()
        post = service.number(post) if self.keeps_whole else float(post)
        return Reply(
            pre=service.number(pre),
            post=post,
            lost=np.zeros(len(plan), bool),
            built=tuple(sites.tolist()),
            post_range=None if floor is None else (min(floor, post), post),
        )

    def its_problem(self, plan: np.ndarray) -> Lists:
        """A p-median problem, in which a customer's cost is the share that we keep."""
        ours = self.remoteness(plan)
        reached = np.isfinite(ours)
        shares = self.attraction.kept(
            np.repeat(np.where(reached, ours, 0), self.lists.sizes), self.lists.costs
        )
        return self.lists._replace(
            costs=shares, weights=self.lists.weights * reached, caps=np.ones(len(ours))
        )

    def good_reply(self, problem: Lists, start: np.ndarray, sweeps: int, seed: int = 0) -> np.ndarray:
        """By annealing from `start`. It is not proven."""
        share = problem.weights.sum() / (self.count + self.setting.p)
        temperatures = share * np.geomspace(_FIRST, _LAST, sweeps * self.count)
        return compiled.load(KERNELS).annealed(problem, self.places, start, temperatures, seed)

    def count_replies(self, slots: int) -> int:
        return math.comb(self.setting.num_sites, self.count)

    def work(self) -> float:
        return (_SWEEPS + _PROOF_STEPS) * step_work(self.lists, self.count)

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

    def worst_case(self, solution: Solution, named: Named) -> str:
        return f"The rival does most harm by opening at {named(solution.attack)}; then"

    def meaning(self) -> str:
        choice = (
            "go to the nearer side"
            if self.attraction.is_all_or_nothing
            else "are shared, with more for the nearer side"
        )
        return f"A rival sees the plan, and opens its best {self.count:,} of the sites. Customers {choice}."

    def severities(self, slots: int) -> dict[float, dict[str, Any]]:
        return {count: {"rival": count} for count in range(1, self.count + 2)}

    def fates(self, service: Service) -> tuple[str, ...]:
        return "ours", "shared with the rival", "won by the rival", "", "out of reach"

    def for_agents(self) -> dict[str, Any]:
        sites = self.setting.num_sites
        return {
            "distances": np.array([self.remoteness([site]) for site in range(sites)], np.float32),
            "site_values": np.full(sites, self.attraction.is_all_or_nothing, np.float32),
            "r": np.int32(self.count),
            "max_r": self.count,
        }

    def on_device(self, game: "Game") -> Any:
        raise AssertionError("routes.py sends every rival to the nearest-site search")


def best_reply(service: Service, rival: Rival, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
    """The fast path: anneal the rival's sites, and then prove them."""
    problem = rival.its_problem(plan)
    sites = rival.good_reply(problem, np.arange(rival.count), _SWEEPS)
    grid = Grid(int(service.is_whole and rival.keeps_whole))
    best = Optimum(Task(lists=problem, count=rival.count, grid=grid), sites, stop)
    best.prove()
    return rival.reply_with(service, plan, best.plan, None if best.proven else best.bound)
