"""The three parts of a game, as the host plays them: a service, a threat and limits.

A slot is a position in a plan. Every value here is better when it is higher. A property that a part does not
declare is not relied on, and `check_game` tests those that it does.
"""

import abc
import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from dadrl_jax.problem.data import ProblemData, site_mask
from dadrl_jax.problem.solution import Solution
from dadrl_jax.problem.travel import Travel
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game


Stop = Callable[[], bool]

SCREENS = 16  # replies against which a whole batch of plans is tried, before any is scored


def never() -> bool:
    """A `Stop` for work that has no limit."""
    return False


class Scenarios(NamedTuple):
    """Things that may happen to a plan, as the annealer of covering games sees them.

    A scenario's value is the weight in reach of the slots that are neither lost nor full, plus the
    capacities of the full ones. `pre` is the least value of those with no loss, and `post` the least of all.
    """

    struck: np.ndarray  # bool [scenarios, slots]: lost, with the chance that `fragility` gives its site
    full: np.ndarray  # bool [scenarios, slots]

    @classmethod
    def of_attacks(cls, struck: np.ndarray) -> "Scenarios":
        return cls(struck, np.zeros_like(struck))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Reply:
    """A plan's values under the follower's best reply."""

    pre: float
    post: float
    lost: np.ndarray  # bool [slots]
    post_range: tuple[float, float] | None = None  # if `post` is unproven: the true one lies in this
    evidence: Scenarios | None = None  # that attain `pre` and `post`, and perhaps others that come close
    strikes: tuple[int, ...] = ()  # which of a table of strikes were made
    built: tuple[int, ...] = ()  # the sites that a follower opens, if it builds and does not destroy


class Part:
    """One kind of service or threat, on one problem. Its constructor refuses what it cannot mean."""

    name: str  # in allow-lists, results and refusals
    terms: tuple[str, ...] = ()  # the keywords that are its own
    reads_instance = False  # it is a user's, and so needs distances and the weights as they were given
    reads_distances = False  # and not only who covers whom

    def __init__(self, problem: ProblemData) -> None:
        self.problem = problem

    @classmethod
    def is_asked(cls, problem: ProblemData) -> bool:
        """Whether `problem` has any of this kind's keywords."""
        return any(getattr(problem, term) is not None for term in cls.terms)

    @property
    def travel(self) -> Travel:
        """For a part that `reads_distances`."""
        travel = self.problem._travel
        if travel is None or not travel.measured:
            raise InputError(f"{self.name} needs distances, and this problem holds only who covers whom")
        return travel


class Service(Part, abc.ABC):
    """What a set of standing sites is worth."""

    needs_radius = True
    is_whole = False  # all its values are whole numbers
    monotone = False  # one more standing site never lowers the value
    submodular = False  # and it never adds more than it would to fewer sites
    additive = False  # sites that share no customer add their values, and an empty plan is worth 0
    before_is_unharmed = True  # `values_before` are the `values` with nothing lost
    sign = 1  # users see its values times this; -1 is for a cost, which is held as a negative value

    @abc.abstractmethod
    def values(self, plans: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """The definition: float64 [rows], for `lost` [rows, slots] of one plan [slots] or of a plan each."""

    def values_before(self, plans: np.ndarray) -> np.ndarray:
        """`pre` of each of `plans` [rows, slots]."""
        return self.values(plans, np.zeros(plans.shape, bool))

    def with_no_site(self) -> tuple[float, float] | None:
        """`pre` and `post` of the empty plan, if that may beat a plan with sites."""
        return None

    @property
    def pairs(self) -> sparse.csr_array:
        """bool [sites, customers]: where a site can matter to a customer."""
        return self.problem.cover

    def by_customer(self, sites: np.ndarray, chances: np.ndarray | None = None) -> np.ndarray | None:
        """[customers]: their parts of the value of these standing `sites`, if it has such parts.

        With `chances` [sites] of being lost, they are expected values.
        """
        return None

    def trips(self, sites: np.ndarray) -> np.ndarray | None:
        """[customers]: each one's mean trip, if it is not to the nearest of these standing `sites`."""
        return None

    def gains(self, backups_count: bool) -> "Gains":
        """What greedy picks go by."""
        return CoverGains(self.problem, self.capacities(), backups_count)

    def check_threat(self, threat: "Follower") -> None:
        """Refuse a threat under which its values mean nothing."""

    def check_standing(self, sites: np.ndarray, when: str) -> None:
        """Refuse an answer in which only these `sites` stand, if its value then means nothing."""

    def work(self, slots: int, alone: bool = False) -> float:
        """About the microseconds that one row of `values` takes, which is `alone` if it has its own plan."""
        return slots * self.problem.num_customers / 2000

    def device_work(self, slots: int) -> float:
        """Likewise for one value of its `game`, on a core."""
        return slots * self.problem.num_customers / 5000

    def ceiling(self) -> float:
        """No sites are worth more than this."""
        return math.inf

    def most_added(self) -> np.ndarray | None:
        """[sites]: the most that each adds to any standing sites, if the service is monotone and knows."""
        return None

    def capacities(self) -> np.ndarray | None:
        """[sites]: the most weight that each serves, if there is such a limit."""
        return None

    @abc.abstractmethod
    def game(self) -> "Game":
        """The same service in JAX. This loads JAX."""

    def device_distances(self) -> np.ndarray | None:
        """The `distances` that a built-in `game` reads."""
        return None

    def device_values(self, unit: float) -> np.ndarray | None:
        """The `site_values` that `game` reads, where weights are counted in `unit`s."""
        return self.problem.site_values

    def number(self, value: float) -> float:
        """One of its values as a Python number: an int where they are all whole."""
        return round(value) if self.is_whole else float(value)


class Follower(Part, abc.ABC):
    """A threat: what can happen to a plan, and which of that counts."""

    usual_r: int | None = None  # where none is given
    is_random = False  # `post` is an expected value, and not the value after one reply
    changes_travel = False  # a reply does more than take facilities
    keeps_whole = True  # `post` is a whole number where the service's values are
    needs_radius = True  # if the service does
    steady = False  # what can happen to some facilities does not depend on which others are open

    @property
    def does_harm(self) -> bool:
        """Whether `post` can differ from `pre`."""
        return self.problem.r > 0

    @property
    def may_take_all(self) -> bool:
        """Whether, for any plan, the loss of all its facilities counts."""
        return self.takes_all

    @property
    def takes_all(self) -> bool:
        """Whether every plan is sure to lose all its facilities."""
        return False

    @abc.abstractmethod
    def reply(self, service: Service, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
        """The definition: the values of `plan`, of which only the `exposed` slots can be lost."""

    def left_by(self, service: Service, plan: np.ndarray, attacks: np.ndarray) -> list[float]:
        """What each of some `attacks` [rows, any] leaves, which name sites as `Solution.attack` does."""
        lost = (attacks[:, :, None] == plan).any(axis=1)
        return [service.number(value) for value in service.values(plan, lost)]

    @abc.abstractmethod
    def count_replies(self, slots: int) -> int:
        """How many values `reply` takes at most, for a plan of so many `slots`."""

    def some_replies(self, plans: np.ndarray, most: int) -> np.ndarray | None:
        """bool [rows, replies, slots]: losses that each of `plans` may suffer, which bound its `post`."""
        return None

    def r_within(self, p: int) -> int:
        """The r that stands for this one among p facilities."""
        return self.problem.r

    def least_sites(self) -> int:
        """A plan of fewer is probably not the one that was meant."""
        return max(self.problem.fortify, 1)

    def work(self) -> float | None:
        """About the microseconds of a reply, where that does not follow from `count_replies`."""
        return None

    def at_most(self, service: Service, plans: np.ndarray, known: Sequence[Solution]) -> np.ndarray | None:
        """[rows]: the `post` of each of `plans` is no more, given some `known` plans with their replies."""
        if (lost := self.some_replies(plans, SCREENS)) is None:
            return None
        left = service.values(np.repeat(plans, lost.shape[1], axis=0), lost.reshape(-1, plans.shape[1]))
        return left.reshape(len(plans), -1).min(axis=1)

    def remnant(self, solution: Solution) -> tuple[int, Sequence[int]]:
        """Some reply to any plan leaves at most so many facilities, and none at these sites."""
        return self.problem.p, ()

    def lost(self, solution: Solution) -> list[int]:
        """The plan's sites that are gone in its worst case."""
        return solution.attack

    def built(self, solution: Solution) -> list[int]:
        """The sites that the follower opens."""
        return []

    def by_customer(self, service: Service, solution: Solution) -> np.ndarray | None:
        """[customers]: their parts of `post`, if it has such parts."""
        standing = np.setdiff1d(solution.sites, self.lost(solution)).astype(int)
        return self.service_after(service, solution.strikes, standing).by_customer(standing)

    def severities(self, slots: int) -> dict[float, dict[str, Any]]:
        """The changes that make it milder or a little worse, by a rising number of what it `counts`."""
        return {r: {"r": r} for r in range(1, min(self.problem.r + 2, slots) + 1)}

    def service_after(
        self, service: Service, strikes: Iterable[int], sites: np.ndarray | None = None
    ) -> Service:
        """The service once these strikes are made, which may have changed the travel.

        Given `sites`, it need be right for those alone.
        """
        return service

    def check_service(self, service: Service) -> None:
        """Refuse a service with which it means nothing."""

    def most_left(self, added: np.ndarray) -> float:
        """No less than what survives of any plan's sum of `added` [sites], which are zero or more."""
        return float(np.sort(added)[-self.problem.p :].sum())

    def protection_helps(self, service: Service, spare: int) -> bool:
        """Whether fortifying a site never lowers `post`, while so many `spare` sites stay exposed."""
        return service.monotone

    @abc.abstractmethod
    def on_device(self, game: "Game") -> Any:
        """The same threat in JAX, as `Replies` of `problem/threats/on_device.py`. This loads JAX."""

    def for_agents(self) -> dict[str, Any]:
        """The fields of an `Instance` that tell the agents of this threat."""
        return {}

    # What the fast paths of covering games ask of a threat. The defaults hold for any.

    def scenarios(self, most: int) -> Scenarios | None:
        """All that may happen to the slots of any plan, unless that is over `most`."""
        return None

    def lost_share(self, covers: np.ndarray) -> np.ndarray:
        """A random reply that the follower may make takes all of a customer's `covers` at least so often."""
        return np.zeros(len(covers))

    def depth(self) -> int:
        """A customer with more covers than this keeps one in every scenario."""
        return self.problem.p

    def fragility(self) -> np.ndarray:
        """[sites]: the chance that a site is lost when it is struck."""
        return 1.0 - site_mask(self.problem, self.problem.hardened)


class Limit(NamedTuple):
    """A plan is allowed if the sum of `amounts` over its sites is from `least` to `most`."""

    name: str
    amounts: np.ndarray  # float64 [sites]
    least: float = -math.inf
    most: float = math.inf


class Gains(Protocol):
    """No site's gain ever rises."""

    def of_all(self) -> np.ndarray:
        """[sites]: no less than each one's gain."""

    def of(self, site: int) -> float: ...

    def take(self, site: int) -> None: ...


class CoverGains:
    """Where backups count, a customer's second cover is worth a quarter of the first, and a third a ninth."""

    def __init__(self, problem: ProblemData, capacities: np.ndarray | None, backups_count: bool) -> None:
        self._cover, self._weights = problem.cover, problem.weights.astype(np.float64)
        self._limits = np.full(problem.num_sites, np.inf) if capacities is None else capacities
        self._backups_count = backups_count or capacities is not None
        self._times, self._worth = np.zeros(problem.num_customers), self._weights.copy()

    def of_all(self) -> np.ndarray:
        return np.minimum(self._cover @ self._worth, self._limits)

    def of(self, site: int) -> float:
        return min(self._worth[self._customers(site)].sum(), self._limits[site])

    def take(self, site: int) -> None:
        customers = self._customers(site)
        self._times[customers] += 1
        self._worth[customers] = (
            self._backups_count * self._weights[customers] / (self._times[customers] + 1) ** 2
        )

    def _customers(self, site: int) -> np.ndarray:
        return self._cover.indices[self._cover.indptr[site] : self._cover.indptr[site + 1]]
