"""The three parts of a game, as the host plays them: a service, a threat and limits.

A slot is a position in a plan. Every value here is better when it is higher. A property that a part does not
declare is not relied on, and `check_game` tests those that it does.
"""

import abc
import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.model.gains import CoverGains, Gains
from dadrl_jax.model.setting import Setting, site_mask
from dadrl_jax.model.solution import Solution
from dadrl_jax.model.travel import Travel
from dadrl_jax.model.words import Shares
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.model.game import Game

Stop = Callable[[], bool]
Named = Callable[[Sequence[int]], str]  # some sites, in words
Columns = dict[str, np.ndarray]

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


class State(NamedTuple):
    service: "Service"
    sites: np.ndarray  # that stand


class Played(NamedTuple):
    """A plan with its values as users see them, and how things stand "before" and "after" its worst case."""

    solution: Solution
    states: dict[str, State]


class Part:
    """One kind of service or threat, on one setting. Its constructor refuses what it cannot mean."""

    name: str  # in allow-lists, results and refusals
    terms: tuple[str, ...] = ()  # the keywords that are its own
    reads_instance = False  # it is a user's, and so needs distances and the weights as they were given
    reads_distances = False  # and not only who covers whom

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @classmethod
    def is_asked(cls, setting: Setting) -> bool:
        """Whether `setting` has any of this kind's keywords."""
        return any(getattr(setting, term) is not None for term in cls.terms)

    @property
    def travel(self) -> Travel:
        """For a part that `reads_distances`."""
        travel = self.setting._travel
        if travel is None or not travel.measured:
            raise InputError(f"{self.name} needs distances, and this problem holds only who covers whom")
        return travel

    def site_columns(self, played: Played) -> Columns:
        """What the outputs add for each open site."""
        return {}

    def customer_columns(self, played: Played, site_ids: np.ndarray) -> Columns:
        """What they add for each customer."""
        return {}

    def figures(self, played: Played) -> dict[str, Any]:
        """What they add for the whole plan."""
        return {}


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
        return self.setting.cover

    def by_customer(self, sites: np.ndarray, chances: np.ndarray | None = None) -> np.ndarray | None:
        """[customers]: their parts of the value of these standing `sites`, if it has such parts.

        With `chances` [sites] of being lost, they are expected values.
        """
        return None

    def trips(self, sites: np.ndarray) -> np.ndarray | None:
        """[customers]: each one's mean trip, if it is not to the nearest of these standing `sites`."""
        return None

    def gains(self, backups_count: bool) -> Gains:
        """What greedy picks go by."""
        return CoverGains(self.setting, self.capacities(), backups_count)

    def check_threat(self, threat: "Follower") -> None:
        """Refuse a threat under which its values mean nothing."""

    def check_standing(self, sites: np.ndarray, when: str) -> None:
        """Refuse an answer in which only these `sites` stand, if its value then means nothing."""

    def work(self, slots: int, alone: bool = False) -> float:
        """About the microseconds that one row of `values` takes, which is `alone` if it has its own plan."""
        return slots * self.setting.num_customers / 2000

    def device_work(self, slots: int) -> float:
        """Likewise for one value of its `game`, on a core."""
        return slots * self.setting.num_customers / 5000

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
        return self.setting.site_values

    @property
    def words(self) -> Shares:
        return Shares(self.setting.weights.sum().item())

    def meaning(self, radius: str | None) -> str:
        """What its values are, in a sentence for a report."""
        return "The value of a plan is set by a game of the author's own."

    def number(self, value: float) -> float:
        """One of its values as a Python number: an int where they are all whole."""
        return round(value) if self.is_whole else float(value)


class Follower(Part, abc.ABC):
    """A threat: what can happen to a plan, and which of that counts."""

    event = "the loss"  # as in "before the loss"
    counts = "Facilities lost"  # what r counts
    builds = False  # it opens sites of its own, and takes none of ours
    usual_r: int | None = None  # where none is given
    is_random = False  # `post` is an expected value, and not the value after one reply
    changes_travel = False  # a reply does more than take facilities
    keeps_whole = True  # `post` is a whole number where the service's values are
    needs_radius = True  # if the service does
    steady = False  # what can happen to some facilities does not depend on which others are open

    @property
    def does_harm(self) -> bool:
        """Whether `post` can differ from `pre`."""
        return self.setting.r > 0

    @property
    def takes_all(self) -> bool:
        """Whether every plan is sure to lose all its facilities."""
        return False

    @abc.abstractmethod
    def title(self, r: int | None) -> str:
        """Heads a column of `post`, for one `r` or for several."""

    @abc.abstractmethod
    def reply(self, service: Service, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
        """The definition: the values of `plan`, of which only the `exposed` slots can be lost."""

    @abc.abstractmethod
    def count_replies(self, slots: int) -> int:
        """How many values `reply` takes at most, for a plan of so many `slots`."""

    def some_replies(self, plans: np.ndarray, most: int) -> np.ndarray | None:
        """bool [rows, replies, slots]: losses that each of `plans` may suffer, which bound its `post`."""
        return None

    def r_within(self, p: int) -> int:
        """The r that stands for this one among p facilities."""
        return self.setting.r

    def least_sites(self) -> int:
        """A plan of fewer is probably not the one that was meant."""
        return max(self.setting.fortify, 1)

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
        return self.setting.p, ()

    def lost(self, solution: Solution) -> list[int]:
        """The plan's sites that are gone in its worst case."""
        return solution.attack

    def built(self, solution: Solution) -> list[int]:
        """The sites that the follower opens."""
        return []

    def by_customer(self, service: Service, solution: Solution) -> np.ndarray | None:
        """[customers]: their parts of `post`, if it has such parts."""
        standing = np.setdiff1d(solution.sites, self.lost(solution)).astype(int)
        return self.service_after(service, solution.strikes).by_customer(standing)

    def worst_case(self, solution: Solution, named: Named) -> str:
        """What happens, as the start of a sentence that goes on with "it covers"."""
        return f"After the worst loss, that of {named(solution.attack) or 'no site'},"

    def meaning(self) -> str:
        """What may happen, in a sentence for a report."""
        return f"The worst case is the worst {self.setting.r} of the strikes that the author defined."

    def severities(self, slots: int) -> dict[float, dict[str, Any]]:
        """The changes that make it milder or a little worse, by a rising number of what it `counts`."""
        return {r: {"r": r} for r in range(1, min(self.setting.r + 2, slots) + 1)}

    def fates(self, service: Service) -> tuple[str, ...]:
        """The words for what becomes of a customer, by `Fate`."""
        return service.words.fates

    def cases(self, solution: Solution) -> dict[str, Solution]:
        """By name, what else may happen to the plan. Their `post` is still that of the worst case."""
        return {}

    def areas(self, solution: Solution) -> tuple[list[str], np.ndarray]:
        """Where the worst case strikes: the names of hazards, and the centres [strikes, 2] of circles."""
        return [], np.zeros((0, 2))

    def service_after(self, service: Service, strikes: Iterable[int]) -> Service:
        """The service once these strikes are made, which may have changed the travel."""
        return service

    def check_service(self, service: Service) -> None:
        """Refuse a service with which it means nothing."""

    def most_left(self, added: np.ndarray) -> float:
        """No less than what survives of any plan's sum of `added` [sites], which are zero or more."""
        return float(np.sort(added)[-self.setting.p :].sum())

    def protection_helps(self, service: Service, spare: int) -> bool:
        """Whether fortifying a site never lowers `post`, while so many `spare` sites stay exposed."""
        return service.monotone

    @abc.abstractmethod
    def on_device(self, game: "Game") -> Any:
        """The same threat in JAX, as `Replies` of `games/replies.py`. This loads JAX."""

    def for_agents(self) -> dict[str, Any]:
        """The fields of an `Instance` that tell the agents of this threat."""
        return {}

    def simulation(self, service: Service, solution: Solution, seed: int) -> dict[str, Any]:
        """What an audit adds where the threat is random."""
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
        return self.setting.p

    def fragility(self) -> np.ndarray:
        """[sites]: the chance that a site is lost when it is struck."""
        return 1.0 - site_mask(self.setting, self.setting.hardened)


class Limit(NamedTuple):
    """A plan is allowed if the sum of `amounts` over its sites is from `least` to `most`."""

    name: str
    amounts: np.ndarray  # float64 [sites]
    least: float = -math.inf
    most: float = math.inf
