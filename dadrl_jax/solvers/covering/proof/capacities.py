"""A bound under capacities: each customer has a price, and each site fills up with the highest-priced."""

import dataclasses
from collections.abc import Callable

import numpy as np

from dadrl_jax.games.limits import richest_plan
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import objective
from dadrl_jax.model.solution import Solution

_MARGIN = 1e-9  # relative; covers the rounding of the running sums
_PATIENCE = 3  # steps without a lower bound, after which steps are halved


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
    capacity = problem._rules.service.capacities()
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
    return float(bound + _MARGIN * weights.sum())
