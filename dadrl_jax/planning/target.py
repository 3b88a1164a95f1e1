"""How many do we need? The fewest sites that keep a share of the weight covered after any r losses."""

import bisect
import dataclasses
import math
from typing import Any

import numpy as np

from dadrl_jax.methods.api import solve_within
from dadrl_jax.methods.method import Method
from dadrl_jax.methods.search import Auto, Exact
from dadrl_jax.planning.cheapest import (
    PROBE_SHARE,
    PROOF_SHARE,
    PROOF_WORK,
    affording,
    cheapest_enough,
    probe,
)
from dadrl_jax.problem.limits import cost_of, staying_to_pick
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.general.listing import simple_bounds
from dadrl_jax.solvers.general.proof import QUICK_WORK
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.proofs import prove
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import better, score, sure_post
from dadrl_jax.support.errors import InputError, non_negative
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted, some_of
from dadrl_jax.wording.kinds import threat_words, value_words

_ROUNDING = 1e-12  # relative; so that 100% is met by a sum of all the weights in any order
_OUT_OF_TIME = "the time ran out before any plan was shown to reach the target"


@dataclasses.dataclass(frozen=True)
class Fewest:
    """The result of `fewest_sites`, which has an example.

    Attributes:
        plan: The smallest plan found that reaches the target, or with costs the cheapest. Its `optimal` and
            `bound` are about plans of its size, or its cost, that reach the target.
        at_least: No plan with fewer sites reaches the target.
        cost: With costs, what the plan costs.
        least_cost: With costs, no cheaper plan than this reaches the target.
    """

    plan: Solution
    at_least: int  # proven: no plan with fewer sites reaches the target
    cost: float | None = None  # where sites have costs, the plan is the cheapest, and not the smallest
    least_cost: float | None = None  # proven: no cheaper plan reaches the target

    @property
    def p(self) -> int:
        return len(self.plan.sites)

    @property
    def proven(self) -> bool:
        return self.p == self.at_least if self.cost is None else self.cost == self.least_cost

    def _record(self, share: float) -> dict[str, Any]:
        """What it adds to a result."""
        cost = {} if self.least_cost is None else {"least_cost": self.least_cost}
        return {"target": {"share": share, "proven": self.proven, "at_least": self.at_least, **cost}}

    def _repr_html_(self) -> str | None:
        return self.plan._repr_html_()


def fewest_within(problem: Problem, target: float, method: Method, run: Run) -> Fewest:
    """The fewest sites, or the cheapest, whose `post` is at least the share `target` of all weight."""
    if not 0 < non_negative("target", target) <= 1:
        raise InputError(f"the target is a share above 0 and up to 1, such as 0.9, not {target:g}")
    if problem.service.sign < 0:
        raise InputError(
            f"{flag('target')} is a share that is covered, which {problem.service.name} does not have"
        )
    if problem.budget is not None:
        raise InputError(
            f"{flag('target')} finds the least budget, and so takes the place of {flag('budget')}: "
            "give one of them"
        )
    needed = target * problem.weights.sum() * (1 - _ROUNDING)
    whole = problem.is_whole
    problem = dataclasses.replace(problem, _least_post=math.ceil(needed) if whole else needed)
    method._check(problem if problem.site_costs is None else affording(problem, problem.site_costs.sum()))
    count = _Count(problem, method, run.part(1 if problem.site_costs is None else PROBE_SHARE))
    if not problem.is_monotone:
        count.try_each_size()
    else:
        count.start_greedily()
        if problem.site_costs is None:
            count.narrow_by_search()
            count.narrow_by_proof()

    sites, least_cost = count.enough, None
    if problem.site_costs is not None:
        sites, least_cost = cheapest_enough(problem, sites, count.too_few + 1, method, run)
    final = answered(problem, sites)
    known = score(final, sites, run.overdue)
    found = solve_within(
        final, method, run.about(f"the best plan like this one of {counted(len(sites), 'site')}")
    )
    if found.post_range or better(final, found, known) is known:
        found = dataclasses.replace(known, optimal=False, bound=found.bound)
    return Fewest(
        found, count.too_few + 1, None if least_cost is None else cost_of(problem, found.sites), least_cost
    )


def answered(problem: Problem, sites: list[int]) -> Problem:
    """`problem` with the p, or the budget, that `sites` take."""
    return (
        sized(problem, len(sites))
        if problem.site_costs is None
        else affording(problem, cost_of(problem, sites))
    )


def sized(problem: Problem, p: int) -> Problem:
    """`problem` with p sites. Hardened ones may be enough though they are fewer than r."""
    return dataclasses.replace(problem, p=p, r=problem.follower.r_within(p), fortify=min(problem.fortify, p))


class _Count:
    """Closes in on the number from both sides: a plan that is `enough`, and a number proven `too_few`."""

    def __init__(self, problem: Problem, method: Method, run: Run) -> None:
        self._problem = dataclasses.replace(problem, pre_weight=0, post_weight=1)
        self._method, self._run = method, run
        self._nearest: dict[int, Solution] = {}  # by p: the best plan found, which falls short
        self._usable = problem.num_sites - len(problem.barred)
        self.enough: list[int] = []
        sizes = range(max(len(problem.keep) + staying_to_pick(problem), 1), self._usable)
        self.too_few = sizes.start - 1 + bisect.bisect_left(sizes, True, key=self._may_be_enough)

    def try_each_size(self) -> None:
        """Where one more site may do harm, a number that is too few says nothing of the others."""
        for p in range(self.too_few + 1, self._usable + 1):
            attempt = self._searched(p)
            if not attempt.proven and isinstance(self._method, Exact):
                prove(attempt, self._part(p, 1))
            if attempt.is_feasible:
                self.enough = attempt.sites
                return
            if attempt.proven and p == self.too_few + 1:
                self.too_few = p
            if self._run.stopped():
                raise InputError(_OUT_OF_TIME)
        raise InputError(
            f"no plan {'of any size' if self.too_few == self._usable else 'found'} reaches the target"
        )

    def narrow_by_search(self) -> None:
        """Bisection, in which a number is given up once a search has fallen short with it."""
        failed = self.too_few
        while failed + 1 < len(self.enough) and not self._run.stopped():
            # The greedy plan is seldom far from the fewest, so the first tries stay near it.
            p = max((failed + len(self.enough)) // 2, len(self.enough) * 4 // 5)
            if not self._settled(self._searched(p)) or p == self.too_few:
                failed = p

    def narrow_by_proof(self) -> None:
        """Rule out numbers from below, where proofs are quick, until one is too hard."""
        if not isinstance(self._method, Auto | Exact):
            return
        unlimited = self._run.timed or isinstance(self._method, Exact)
        work = math.inf if unlimited else PROOF_WORK
        while (undecided := len(self.enough) - self.too_few - 1) > 0 and not self._run.stopped():
            p = self.too_few + max(undecided // 3, 1)
            variant, run = sized(self._problem, p), self._part(p, PROOF_SHARE)
            attempt = Incumbent(variant, self._nearest.get(p) or greedy_sites(variant, stop=run.overdue), run)
            attempt.any_will_do = True
            prove(attempt, run, work)
            work -= attempt.cut_work
            if not self._settled(attempt) or work <= QUICK_WORK:  # with less, the cuts would not start
                return

    def _may_be_enough(self, p: int) -> bool:
        """By adding up what the best p sites serve alone, which with capacities is a division."""
        return simple_bounds(sized(self._problem, p))[1] >= self._problem._least_post

    def _part(self, p: int, share: float) -> Run:
        return self._run.part(share).about(f"trying {counted(p, 'site')}")

    def _searched(self, p: int) -> Incumbent:
        return probe(sized(self._problem, p), self._method, self._part(p, PROBE_SHARE))

    def _settled(self, attempt: Incumbent) -> bool:
        """Take note of what `attempt` shows. Returns whether it says if its p is enough."""
        if attempt.is_feasible:
            self.enough = attempt.sites
        elif attempt.proven:
            self.too_few = attempt.problem.p
        else:
            self._nearest[attempt.problem.p] = attempt.solution
        return attempt.is_feasible or attempt.proven

    def start_greedily(self) -> None:
        """With the shortest start of the greedy order that reaches the target."""
        problem, smallest, usable = self._problem, self.too_few + 1, self._usable
        order: list[int] = []

        def reaches(p: int) -> bool:
            solution = score(sized(problem, p), order[:p], self._run.overdue)
            return sure_post(solution) >= problem._least_post

        while not order or not reaches(len(order)):
            if len(order) == usable:
                raise InputError(_out_of_reach(sized(problem, usable), order, self._run))
            count = min(max(4 * len(order), smallest, 16), usable)
            order = greedy_sites(sized(problem, smallest), count, self._run.overdue)
        sizes = range(smallest, len(order))
        self.enough = order[: smallest + bisect.bisect_left(sizes, True, key=reaches)]


def _out_of_reach(problem: Problem, sites: list[int], run: Run) -> str:
    most = score(problem, sites, run.overdue)
    if most.post_range and most.post >= problem._least_post:
        return _OUT_OF_TIME
    served = problem.follower.by_customer(problem.service, most)
    missed = np.flatnonzero(served is not None and (served == 0) & (problem.weights > 0))
    missed = missed[np.argsort(-problem.weights[missed], kind="stable")]
    names = getattr(problem, "customer_names", np.arange(problem.num_customers))[missed]
    loss = f" {threat_words(problem).title(problem.r).lower()}" if problem.has_losses else ""
    message = (
        f"no plan reaches the target: all sites together cover {value_words(problem).words(most.post)}{loss}"
    )
    if len(missed):
        message += f"; {counted(len(missed), 'customer')} out of reach: {some_of(map(str, names), 8)}"
    return message
