"""Which plans are allowed: p sites, with the kept ones, without the barred ones, and enough of today's.

Under a budget, a plan has any number of sites from 1 to p, and `solve` tries the empty plan itself. Each
limit but p is a row of amounts, so that whatever reads rows obeys all of them.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from dadrl_jax.problem.data import ProblemData, site_mask
from dadrl_jax.problem.parts import Limit
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import amount

_TINY = 1e-150  # in place of a zero that would be divided by
_PARTS = 256  # of a budget, in which plans are counted
_COUNTLESS = 1e200  # plans; more would overflow, and no method tells so many apart


def limits_of(problem: ProblemData) -> tuple[Limit, ...]:
    """Those that bind, after refusing any that no plan can meet."""
    _check(problem)
    limits = []
    if problem.keep:
        limits.append(Limit("keep", 1.0 * site_mask(problem, problem.keep), least=len(problem.keep)))
    if problem.barred:
        limits.append(Limit("barred", 1.0 * site_mask(problem, problem.barred), most=0))
    if problem.least_staying:
        limits.append(Limit("move", 1.0 * site_mask(problem, problem.open), least=problem.least_staying))
    if problem.budget is not None and problem.site_costs is not None:
        limits.append(Limit("budget", problem.site_costs, most=problem._spendable))
    return tuple(limits)


def _check(problem: ProblemData) -> None:
    p, keep, move = problem.p, problem.keep, problem.move
    if both := set(keep) & set(problem.barred):
        raise InputError(f"site {min(both)} is both kept and barred")
    if problem.budget is not None and len(problem.barred) < problem.num_sites:
        _check_budget(problem)
    if len(keep) > p:
        raise InputError(f"{len(keep)} sites are kept, but p={p}, and kept sites count within p")
    if p > (usable := problem.num_sites - len(problem.barred)):
        raise InputError(f"p={p} is above the number of sites that may open, {usable}")
    if move and not problem.open:
        raise InputError("move says how many of today's sites may close, and needs those sites in open")
    if (closing := len(set(problem.open) & set(problem.barred))) > move:
        raise InputError(f"{closing} of today's sites are barred, but move={move} lets fewer close")
    if (needed := len(keep) + staying_to_pick(problem)) > p:
        raise InputError(f"with move={move}, {needed} sites must be open, but p={p}")


def _check_budget(problem: ProblemData) -> None:
    needed = cheapest_plan(problem)
    if needed and (cost := cost_of(problem, needed)) > problem._spendable:
        whose = "the sites that must be open cost"
    elif (cost := _costs(problem)[~site_mask(problem, problem.barred)].min()) > problem._spendable:
        whose = "the cheapest site costs"
    else:
        return
    raise InputError(f"the budget is {amount(problem.budget or 0)}, and {whose} {amount(cost)}")


def cost_of(problem: ProblemData, sites: Sequence[int]) -> float:
    return float(_costs(problem)[list(sites)].sum())


def cheapest_plan(problem: ProblemData) -> list[int]:
    """The kept sites, and the cheapest of today's that must stay. It may be empty."""
    today = np.flatnonzero(_free(problem) & site_mask(problem, problem.open))
    by_cost = today[np.argsort(_costs(problem)[today], kind="stable")]
    return [*problem.keep, *by_cost[: staying_to_pick(problem)].tolist()]


def staying_to_pick(problem: ProblemData) -> int:
    """How many of today's sites every plan holds besides the kept ones."""
    return max(problem.least_staying - len(set(problem.keep) & set(problem.open)), 0)


def count_plans(problem: ProblemData) -> int:
    """Under a budget, there may be somewhat fewer."""
    old, new, splits = _choices(problem)
    count = sum(math.comb(len(old), staying) * math.comb(len(new), added) for staying, added in splits)
    return count if problem.budget is None else min(count, _count_affordable(problem))


def all_plans(problem: ProblemData) -> Iterator[tuple[int, ...]]:
    """Under a budget, by rising size."""
    old, new, splits = _choices(problem)
    costs = _costs(problem).tolist()
    old, new = (sorted(sites, key=costs.__getitem__) for sites in (old, new))
    left = problem._spendable - cost_of(problem, problem.keep)
    for staying, added in splits:
        for some_old in _affordable(old, staying, costs, left):
            for some_new in _affordable(new, added, costs, left - cost_of(problem, some_old)):
                yield (*problem.keep, *some_old, *some_new)


def random_plan(problem: ProblemData, rng: np.random.Generator) -> list[int]:
    free, today = _free(problem), site_mask(problem, problem.open)
    if problem.budget is not None:
        return _filled_up(problem, cheapest_plan(problem), rng.permutation(np.flatnonzero(free)).tolist())
    staying = rng.choice(np.flatnonzero(free & today), staying_to_pick(problem), replace=False)
    free[staying] = False
    others = rng.choice(np.flatnonzero(free), problem.p - len(problem.keep) - len(staying), replace=False)
    return [*problem.keep, *staying.tolist(), *others.tolist()]


def richest_shares(problem: ProblemData, profit: np.ndarray) -> np.ndarray:
    """[sites], from 0 to 1: no allowed plan has a larger sum of `profit`, which is zero or more."""
    shares = 1.0 * site_mask(problem, richest_plan(problem, profit))
    if problem.budget is None:
        return shares
    # The knapsack in fractions: the best sites for the money, and a part of the one that no longer fits.
    costs, free = _costs(problem), np.flatnonzero(_free(problem))
    order = free[np.argsort(costs[free] / np.maximum(profit[free], _TINY), kind="stable")]
    left = problem._spendable - cost_of(problem, problem.keep) - (np.cumsum(costs[order]) - costs[order])
    bought = 1.0 * site_mask(problem, problem.keep)
    bought[order] = np.where(left >= costs[order], 1, np.maximum(left, 0) / np.maximum(costs[order], _TINY))
    return bought if bought @ profit < shares @ profit else shares


def richest_plan(problem: ProblemData, profit: np.ndarray) -> np.ndarray:
    """The plan with the largest sum of `profit` [sites], of those that all limits but a budget allow."""
    ranked = profit.astype(np.float64)
    ranked[list(problem.keep)], ranked[list(problem.barred)] = np.inf, -np.inf
    if problem.least_staying:
        today = np.array(problem.open)
        ranked[today[np.argsort(-ranked[today])[: problem.least_staying]]] = np.inf
    return np.argpartition(-ranked, problem.p - 1)[: problem.p]


def _free(problem: ProblemData) -> np.ndarray:
    return ~site_mask(problem, problem.keep + problem.barred)


def _choices(problem: ProblemData) -> tuple[list[int], list[int], list[tuple[int, int]]]:
    """The free sites that are open today, the others, and how many of each a plan may hold."""
    free, today = _free(problem), site_mask(problem, problem.open)
    old, new = np.flatnonzero(free & today).tolist(), np.flatnonzero(free & ~today).tolist()
    sizes = [problem.p] if problem.budget is None else range(max(len(problem.keep), 1), problem.p + 1)
    splits = [
        (staying, picks - staying)
        for picks in (size - len(problem.keep) for size in sizes)
        for staying in range(staying_to_pick(problem), min(len(old), picks) + 1)
    ]
    return old, new, splits


def _costs(problem: ProblemData) -> np.ndarray:
    return np.zeros(problem.num_sites) if problem.site_costs is None else problem.site_costs


def _affordable(sites: list[int], count: int, costs: list[float], left: float) -> Iterator[tuple[int, ...]]:
    """Every choice of `count` of `sites`, which rise in cost, for at most `left`."""
    if left == math.inf or not count:
        yield from itertools.combinations(sites, count)
        return
    for place in range(len(sites) - count + 1):
        if sum(costs[site] for site in sites[place : place + count]) > left:
            return
        for rest in _affordable(sites[place + 1 :], count - 1, costs, left - costs[sites[place]]):
            yield (sites[place], *rest)


def _count_affordable(problem: ProblemData) -> int:
    """The sets of free sites within the budget, with each cost rounded down to a part of it."""
    left = max(problem._spendable - cost_of(problem, problem.keep), _TINY)
    costs = _costs(problem)[_free(problem)]
    ways = np.append(1.0, np.zeros(_PARTS))  # of spending each number of parts
    for parts in (costs[costs <= left] / left * _PARTS).astype(int):
        ways[parts:] = np.minimum(ways[parts:] + ways[: len(ways) - parts], _COUNTLESS)
    return int(ways.sum())


def _filled_up(problem: ProblemData, plan: list[int], order: list[int]) -> list[int]:
    costs, left = _costs(problem), problem._spendable - cost_of(problem, plan)
    for site in order:
        if len(plan) < problem.p and costs[site] <= left and site not in plan:
            plan.append(site)
            left -= costs[site]
    return plan
