"""A bound for problems of any size, from a follower who strikes at random and a price on each customer.

Every answer of `auto` has this Lagrangian bound, or a better one. The worst attack does at least the harm of
an attack on r random facilities. Under that one, a customer's expected worth is a concave function of its
number of covers. Put a price on each customer's covers: the most that each customer can net, plus the profit
of the best p sites, bounds the objective at any prices. Subgradient steps lower it. Each step reads the
covered pairs once, so this bound exists for problems of any size.

- With random failures, it gives every site the least of their chances.
- With Q sites to fortify, it adds w·r/p of the Q largest reaches, the most that wasted strikes can save.
- With capacities, it is also at most v·U(p) + w·U(p − r), where v and w weigh `pre` and `post`. U(k) bounds
  what any k sites serve: each fills up with its highest-priced customers.
"""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.groups import covered_pairs
from dadrl_jax.problem.limits import richest_plan
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import objective

_PAIRS_READ = 300_000_000  # by default, over all steps: about a second
_GRACE = 0.1  # seconds
_MOMENTUM = 0.7  # of the last direction, which damps the zigzag of subgradients
_MARGIN = 1e-11  # relative; covers the rounding of the prices

_SUM_MARGIN = 1e-9  # relative; covers the rounding of the running sums, under capacities
_PATIENCE = 3  # steps without a lower bound, after which steps are halved


@dataclasses.dataclass(frozen=True)
class Relaxation:
    """What the best prices found say about the objective."""

    bound: float  # no plan is above this
    site_bounds: np.ndarray  # [sites]: no plan that opens this site is above this
    sites: np.ndarray  # the best plan met on the way, against the random follower


def relax(
    problem: Problem, sites: Iterable[int], steps: int, enough: Callable[[float], bool] = lambda bound: False
) -> Relaxation:
    """Lower the Lagrangian bound from prices that suit `sites`, for `steps` steps or until it is `enough`."""
    cover = problem.cover.astype(np.float64)
    by_customer = cover.T
    worth = _Worth(problem)
    weights = problem.weights * (by_customer @ ~site_mask(problem, problem.barred) > 0)
    fixed = site_mask(problem, problem.keep + problem.barred)

    def covers_of(plan: np.ndarray) -> np.ndarray:
        return np.bincount(covered_pairs(cover, plan).customer, minlength=problem.num_customers)

    best_plan = np.array(list(sites))
    covers = covers_of(best_plan)
    floor = weights @ worth.of(covers)
    # With no prices, every customer in reach counts in full.
    bound = weights @ worth.of(np.full(len(weights), problem.p))
    site_bounds = np.full(problem.num_sites, bound)
    # The first step prices everyone as a first cover, which suits sites that hardly overlap. The second
    # starts afresh from what a cover is worth at the margin of the given plan.
    prices = worth.of(np.ones_like(covers))
    marginal_worth = (worth.of(covers + 1) - worth.of(np.maximum(covers - 1, 0))) / np.where(covers, 2, 1)
    direction = np.zeros(len(weights))
    pace, stalled, lowest = 1.0, 0, np.inf
    for step in range(steps):
        profit = cover @ (weights * prices)
        plan = richest_plan(problem, profit)
        marginal = profit[plan[~fixed[plan]]].min() if len(problem.keep) < problem.p else 0.0
        wanted, covers = worth.demand(prices), covers_of(plan)
        dual = (weights @ (worth.of(wanted) - prices * wanted) + profit[plan].sum()) * (1 + _MARGIN)
        bound = min(bound, dual)
        site_bounds = np.minimum(site_bounds, dual - np.where(fixed, 0, np.maximum(marginal - profit, 0)))
        if (value := weights @ worth.of(covers)) > floor:
            floor, best_plan = value, plan
        if bound <= floor * (1 + 2 * _MARGIN) or enough(bound):
            break
        if step == 0:
            prices = marginal_worth
            continue
        stalled, lowest = (0, dual) if dual < lowest else (stalled + 1, lowest)
        if stalled > 2 + steps // 30:
            pace, stalled = pace / 2, 0
        surplus = covers - wanted
        direction = _MOMENTUM * direction + np.where((prices > 0) | (surplus < 0), surplus, 0)
        if (length := weights @ direction**2) == 0:
            break
        prices = np.clip(prices - pace * (dual - floor) / length * direction, 0, worth.full)
    bonus = _worth_of_fortifying(problem)
    return Relaxation(float(bound + bonus), site_bounds + bonus, best_plan)


def relax_within(best: Incumbent, run: Run, steps: int, work: float) -> tuple[Relaxation, float]:
    """Limit `best` by `relax`, on at most half of `work`. Returns the relaxation and the work left."""
    each = _step_work(best.problem)
    steps = int(min(steps, max(2, work / 2 / each)))
    bonus = _worth_of_fortifying(best.problem)
    # A run that has stopped still gets a moment, so that its bound is worth having.
    grace = run.clock() + _GRACE

    def enough(bound: float) -> bool:
        return best.reaches(bound + bonus) or (run.stopped() and run.clock() > grace)

    relaxation = relax(best.problem, best.sites, steps, enough)
    best.limit(relaxation.bound)
    return relaxation, work - steps * each


def _worth_of_fortifying(problem: Problem) -> float:
    """At most what the random follower loses by wasting its strikes on fortified sites."""
    if not problem.fortify:
        return 0.0
    largest = np.sort(problem.cover @ problem.weights)[-problem.fortify :].sum()
    return problem.post_weight * problem.r / problem.p * float(largest) * (1 + _MARGIN)


def cheap_steps(problem: Problem) -> int:
    """As many steps as take milliseconds on a small problem, and about a second on a huge one."""
    return int(np.clip(_PAIRS_READ // (problem.cover.nnz + 20 * problem.num_customers), 10, 100))


def _step_work(problem: Problem) -> float:
    """About the microseconds that one step of `relax` takes."""
    return 80 + problem.p + problem.cover.nnz / 1500 + problem.num_customers / 30


def worth_by_covers(problem: Problem) -> np.ndarray:
    """A customer's share of the objective, against a follower who strikes at random, with 0, 1, ... covers.

    It is concave, and the last entry holds for any more.
    """
    follower = problem.follower
    covers = np.arange(1, min(follower.depth() + 1, problem.p) + 1)
    return np.append(0, problem.pre_weight + problem.post_weight * (1 - follower.lost_share(covers)))


class _Worth:
    """`worth_by_covers` for each customer."""

    def __init__(self, problem: Problem) -> None:
        self.curve = worth_by_covers(problem)
        self.full = problem.pre_weight + problem.post_weight
        self.shielded = np.zeros(problem.num_customers, bool)  # a single cover may be a hardened one
        if problem.hardened:
            self.shielded[problem.cover[list(problem.hardened)].indices] = True

    def of(self, covers: np.ndarray) -> np.ndarray:
        return np.where(self.shielded & (covers > 0), self.full, self.curve.take(covers, mode="clip"))

    def demand(self, prices: np.ndarray) -> np.ndarray:
        """The number of covers that maximises a customer's worth less their price."""
        return np.where(self.shielded, prices < self.full, np.searchsorted(-np.diff(self.curve), -prices))


def capacity_bound(problem: Problem, known: Solution, steps: int, stop: Callable[[], bool]) -> float:
    """No plan's objective is above this. The figures of a `known` plan only set the length of the steps."""
    pre = _served_bound(problem, known.pre, steps, stop)
    safe = min(len(problem.hardened) + problem.fortify, problem.p)
    survivors = problem.p - min(problem.r, problem.p - safe)
    if survivors in (0, problem.p):
        return objective(problem, pre, pre if survivors else 0)
    # What survives is a smaller plan, of any sites.
    smaller = dataclasses.replace(problem, p=survivors, r=0, fortify=0, keep=(), open=(), move=0)
    return objective(problem, pre, min(pre, _served_bound(smaller, known.post, steps, stop)))


def _served_bound(problem: Problem, floor: float, steps: int, stop: Callable[[], bool]) -> float:
    """Subgradient steps on a bound for `pre`: the unpriced weight, plus the profit of the p richest sites."""
    capacity = problem.service.capacities()
    assert capacity is not None
    weights, columns = problem.weights.astype(np.float64), problem.cover.tocsc()
    prices = np.ones(problem.num_customers)
    bound, pace, stalled = weights.sum(), 1.0, 0
    for _ in range(steps):
        by_price = np.argsort(-prices, kind="stable")
        rows = columns[:, by_price].tocsr()
        site = np.repeat(np.arange(problem.num_sites), np.diff(rows.indptr))
        customer = by_price[rows.indices]
        ahead = np.append(0, np.cumsum(weights[customer]))
        room = capacity[site] - (ahead[:-1] - ahead[rows.indptr[site]])
        served = np.clip(room, 0, weights[customer])
        profit = np.bincount(site, served * prices[customer], problem.num_sites)
        plan = richest_plan(problem, profit)
        dual = weights @ (1 - prices) + profit[plan].sum()
        bound, stalled = (dual, 0) if dual < bound else (bound, stalled + 1)
        if stalled > _PATIENCE:
            pace, stalled = pace / 2, 0
        supply = np.bincount(customer, served * np.isin(site, plan), problem.num_customers)
        surplus = np.divide(supply, weights, out=np.ones_like(weights), where=weights > 0) - 1
        surplus[(prices == 1) & (surplus < 0) | (prices == 0) & (surplus > 0)] = 0
        length = weights @ surplus**2
        if length == 0 or dual <= floor or stop():
            break
        prices = np.clip(prices - pace * (dual - floor) / length * surplus, 0, 1)
    return float(bound + _SUM_MARGIN * weights.sum())
