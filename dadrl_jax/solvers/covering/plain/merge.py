"""The best plan among the sites of two: path relinking, solved exactly."""

import dataclasses
from collections.abc import Callable

import numpy as np

from dadrl_jax.problem.groups import covered_pairs, group_customers
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.covering.proof.models import QUICK_OPTIONS, mclp
from dadrl_jax.support import highs

_MAX_POLLS = 30  # nearly all merges end at the root, and the rest are not worth a tree


def merged(
    problem: Problem, plan: np.ndarray, other: np.ndarray, stop: Callable[[], bool]
) -> tuple[np.ndarray, bool]:
    """A plan at least as good as `plan`, and whether HiGHS gave up on the best.

    Good plans differ region by region, and this takes the better of each.
    """
    changing = ~np.isin(plan, other)
    if not changing.any():
        return plan, False
    contested = np.concatenate([plan[changing], np.setdiff1d(other, plan)])
    weights = problem.weights.copy()
    weights[covered_pairs(problem.cover, plan[~changing]).customer] = 0
    pairs = covered_pairs(problem.cover, contested)
    groups = group_customers(pairs.where(weights[pairs.customer] > 0), len(contested), weights)
    choice = Problem(cover=groups.sparse(bool), weights=groups.weights, p=int(changing.sum()), r=0)
    start = np.arange(len(contested)) < choice.p
    model = dataclasses.replace(mclp(choice), start=start, max_polls=_MAX_POLLS, options=QUICK_OPTIONS)
    outcome = highs.maximise(model, stop)
    child = plan.copy()
    if outcome.chosen is not None:
        child[changing] = contested[outcome.chosen]
    return child, outcome.polls >= _MAX_POLLS
