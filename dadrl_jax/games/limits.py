"""Which plans are allowed: p sites, with the kept ones, without the barred ones, and enough of today's.

Under a budget, a plan has any number of sites from 1 to p, and `solve` tries the empty plan itself. Each
limit but p is a row of amounts, so that whatever reads rows obeys all of them.
"""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from dadrl_jax.model.parts import Limit
from dadrl_jax.model.setting import Setting, site_mask
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import amount

_TINY = 1e-150  # in place of a zero that would be divided by
_PARTS = 256  # of a budget, in which plans are counted
_COUNTLESS = 1e200  # plans; more would overflow, and no method tells so many apart


def limits_of(setting: Setting) -> tuple[Limit, ...]:
    """Those that bind, after refusing any that no plan can meet."""
    _check(setting)
    limits = []
    if setting.keep:
        limits.append(Limit("keep", 1.0 * site_mask(setting, setting.keep), least=len(setting.keep)))
    if setting.barred:
        limits.append(Limit("barred", 1.0 * site_mask(setting, setting.barred), most=0))
    if setting.least_staying:
        limits.append(Limit("move", 1.0 * site_mask(setting, setting.open), least=setting.least_staying))
    if setting.budget is not None and setting.site_costs is not None:
        limits.append(Limit("budget", setting.site_costs, most=setting._spendable))
    return tuple(limits)


def _check(setting: Setting) -> None:
    p, keep, move = setting.p, setting.keep, setting.move
    if both := set(keep) & set(setting.barred):
        raise InputError(f"site {min(both)} is both kept and barred")
    if setting.budget is not None and len(setting.barred) < setting.num_sites:
        _check_budget(setting)
    if len(keep) > p:
        raise InputError(f"{len(keep)} sites are kept, but p={p}, and kept sites count within p")
    if p > (usable := setting.num_sites - len(setting.barred)):
        raise InputError(f"p={p} is above the number of sites that may open, {usable}")
    if move and not setting.open:
        raise InputError("move says how many of today's sites may close, and needs those sites in open")
    if (closing := len(set(setting.open) & set(setting.barred))) > move:
        raise InputError(f"{closing} of today's sites are barred, but move={move} lets fewer close")
    if (needed := len(keep) + staying_to_pick(setting)) > p:
        raise InputError(f"with move={move}, {needed} sites must be open, but p={p}")


def _check_budget(setting: Setting) -> None:
    needed = cheapest_plan(setting)
    if needed and (cost := cost_of(setting, needed)) > setting._spendable:
        whose = "the sites that must be open cost"
    elif (cost := _costs(setting)[~site_mask(setting, setting.barred)].min()) > setting._spendable:
        whose = "the cheapest site costs"
    else:
        return
    raise InputError(f"the budget is {amount(setting.budget or 0)}, and {whose} {amount(cost)}")


def cost_of(setting: Setting, sites: Sequence[int]) -> float:
    return float(_costs(setting)[list(sites)].sum())


def cheapest_plan(setting: Setting) -> list[int]:
    """The kept sites, and the cheapest of today's that must stay. It may be empty."""
    today = np.flatnonzero(_free(setting) & site_mask(setting, setting.open))
    by_cost = today[np.argsort(_costs(setting)[today], kind="stable")]
    return [*setting.keep, *by_cost[: staying_to_pick(setting)].tolist()]


def staying_to_pick(setting: Setting) -> int:
    """How many of today's sites every plan holds besides the kept ones."""
    return max(setting.least_staying - len(set(setting.keep) & set(setting.open)), 0)


def count_plans(setting: Setting) -> int:
    """Under a budget, there may be somewhat fewer."""
    old, new, splits = _choices(setting)
    count = sum(math.comb(len(old), staying) * math.comb(len(new), added) for staying, added in splits)
    return count if setting.budget is None else min(count, _count_affordable(setting))


def all_plans(setting: Setting) -> Iterator[tuple[int, ...]]:
    """Under a budget, by rising size."""
    old, new, splits = _choices(setting)
    costs = _costs(setting).tolist()
    old, new = (sorted(sites, key=costs.__getitem__) for sites in (old, new))
    left = setting._spendable - cost_of(setting, setting.keep)
    for staying, added in splits:
        for some_old in _affordable(old, staying, costs, left):
            for some_new in _affordable(new, added, costs, left - cost_of(setting, some_old)):
                yield (*setting.keep, *some_old, *some_new)


def random_plan(setting: Setting, rng: np.random.Generator) -> list[int]:
    free, today = _free(setting), site_mask(setting, setting.open)
    if setting.budget is not None:
        return _filled_up(setting, cheapest_plan(setting), rng.permutation(np.flatnonzero(free)).tolist())
    staying = rng.choice(np.flatnonzero(free & today), staying_to_pick(setting), replace=False)
    free[staying] = False
    others = rng.choice(np.flatnonzero(free), setting.p - len(setting.keep) - len(staying), replace=False)
    return [*setting.keep, *staying.tolist(), *others.tolist()]


def richest_shares(setting: Setting, profit: np.ndarray) -> np.ndarray:
    """[sites], from 0 to 1: no allowed plan has a larger sum of `profit`, which is zero or more."""
    shares = 1.0 * site_mask(setting, richest_plan(setting, profit))
    if setting.budget is None:
        return shares
    # The knapsack in fractions: the best sites for the money, and a part of the one that no longer fits.
    costs, free = _costs(setting), np.flatnonzero(_free(setting))
    order = free[np.argsort(costs[free] / np.maximum(profit[free], _TINY), kind="stable")]
    left = setting._spendable - cost_of(setting, setting.keep) - (np.cumsum(costs[order]) - costs[order])
    bought = 1.0 * site_mask(setting, setting.keep)
    bought[order] = np.where(left >= costs[order], 1, np.maximum(left, 0) / np.maximum(costs[order], _TINY))
    return bought if bought @ profit < shares @ profit else shares


def richest_plan(setting: Setting, profit: np.ndarray) -> np.ndarray:
    """The plan with the largest sum of `profit` [sites], of those that all limits but a budget allow."""
    ranked = profit.astype(np.float64)
    ranked[list(setting.keep)], ranked[list(setting.barred)] = np.inf, -np.inf
    if setting.least_staying:
        today = np.array(setting.open)
        ranked[today[np.argsort(-ranked[today])[: setting.least_staying]]] = np.inf
    return np.argpartition(-ranked, setting.p - 1)[: setting.p]


def _free(setting: Setting) -> np.ndarray:
    return ~site_mask(setting, setting.keep + setting.barred)


def _choices(setting: Setting) -> tuple[list[int], list[int], list[tuple[int, int]]]:
    """The free sites that are open today, the others, and how many of each a plan may hold."""
    free, today = _free(setting), site_mask(setting, setting.open)
    old, new = np.flatnonzero(free & today).tolist(), np.flatnonzero(free & ~today).tolist()
    sizes = [setting.p] if setting.budget is None else range(max(len(setting.keep), 1), setting.p + 1)
    splits = [
        (staying, picks - staying)
        for picks in (size - len(setting.keep) for size in sizes)
        for staying in range(staying_to_pick(setting), min(len(old), picks) + 1)
    ]
    return old, new, splits


def _costs(setting: Setting) -> np.ndarray:
    return np.zeros(setting.num_sites) if setting.site_costs is None else setting.site_costs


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


def _count_affordable(setting: Setting) -> int:
    """The sets of free sites within the budget, with each cost rounded down to a part of it."""
    left = max(setting._spendable - cost_of(setting, setting.keep), _TINY)
    costs = _costs(setting)[_free(setting)]
    ways = np.append(1.0, np.zeros(_PARTS))  # of spending each number of parts
    for parts in (costs[costs <= left] / left * _PARTS).astype(int):
        ways[parts:] = np.minimum(ways[parts:] + ways[: len(ways) - parts], _COUNTLESS)
    return int(ways.sum())


def _filled_up(setting: Setting, plan: list[int], order: list[int]) -> list[int]:
    costs, left = _costs(setting), setting._spendable - cost_of(setting, plan)
    for site in order:
        if len(plan) < setting.p and costs[site] <= left and site not in plan:
            plan.append(site)
            left -= costs[site]
    return plan
