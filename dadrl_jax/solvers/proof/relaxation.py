"""A bound for problems of any size, from a follower who strikes at random and a price on each customer."""

import dataclasses
from collections.abc import Callable, Iterable

import numpy as np

from dadrl_jax.game.groups import covered_pairs
from dadrl_jax.game.problem import Problem, site_mask

_PAIRS_READ = 300_000_000  # by default, over all steps: about a second
_MARGIN = 1e-11  # relative; covers the rounding of the prices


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
    priority = np.zeros(problem.num_sites)
    priority[list(problem.keep)], priority[list(problem.barred)] = np.inf, -np.inf

    def covers_of(plan: np.ndarray) -> np.ndarray:
        return np.bincount(covered_pairs(cover, plan).customer, minlength=problem.num_customers)

    best_plan = np.array(list(sites))
    covers = covers_of(best_plan)
    floor = weights @ worth.of(covers)
    # With no prices, every customer in reach counts in full.
    bound = weights @ worth.of(np.full(len(weights), problem.p))
    site_bounds = np.full(problem.num_sites, bound)
    prices = (worth.of(covers + 1) - worth.of(np.maximum(covers - 1, 0))) / np.where(covers, 2, 1)
    direction = np.zeros(len(weights))
    pace, stalled, lowest = 1.0, 0, np.inf
    for _ in range(steps):
        income = cover @ (weights * prices)
        ranked = np.argpartition(-(income + priority), problem.p - 1)
        plan, marginal = ranked[: problem.p], income[ranked[problem.p - 1]]
        wanted, covers = worth.demand(prices), covers_of(plan)
        dual = (weights @ (worth.of(wanted) - prices * wanted) + income[plan].sum()) * (1 + _MARGIN)
        bound = min(bound, dual)
        site_bounds = np.minimum(site_bounds, dual - np.where(priority, 0, np.maximum(marginal - income, 0)))
        if (value := weights @ worth.of(covers)) > floor:
            floor, best_plan = value, plan
        stalled, lowest = (0, dual) if dual < lowest else (stalled + 1, lowest)
        if stalled > 2 + steps // 30:
            pace, stalled = pace / 2, 0
        surplus = covers - wanted
        direction = 0.7 * direction + np.where((prices > 0) | (surplus < 0), surplus, 0)
        length = weights @ direction**2
        if length == 0 or bound <= floor * (1 + 2 * _MARGIN) or enough(bound):
            break
        prices = np.clip(prices - pace * (dual - floor) / length * direction, 0, worth.full)
    return Relaxation(float(bound), site_bounds, best_plan)


def cheap_steps(problem: Problem) -> int:
    """As many steps as take milliseconds on a small problem, and about a second on a huge one."""
    return int(np.clip(_PAIRS_READ // (problem.cover.nnz + 20 * problem.num_customers), 10, 100))


def step_work(problem: Problem) -> float:
    """About the microseconds that one step of `relax` takes."""
    return 80 + problem.p + problem.cover.nnz / 1500 + problem.num_customers / 30


class _Worth:
    """A customer's share of the objective, by its number of covers, if r random sites of the p are lost."""

    def __init__(self, problem: Problem) -> None:
        earlier = np.arange(min(problem.r + 1, problem.p))
        all_lost = np.cumprod((problem.r - earlier) / (problem.p - earlier))
        self.curve = np.append(0, 1 + problem.post_weight * (1 - all_lost))  # concave
        self.full = 1 + problem.post_weight
        self.shielded = np.zeros(problem.num_customers, bool)  # a single cover may be a hardened one
        if problem.hardened:
            self.shielded[problem.cover[list(problem.hardened)].indices] = True

    def of(self, covers: np.ndarray) -> np.ndarray:
        return np.where(self.shielded & (covers > 0), self.full, self.curve.take(covers, mode="clip"))

    def demand(self, prices: np.ndarray) -> np.ndarray:
        """The number of covers that maximises a customer's worth less their price."""
        return np.where(self.shielded, prices < self.full, np.searchsorted(-np.diff(self.curve), -prices))
