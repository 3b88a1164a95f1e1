"""A good plan to start a proof of the paper's game from, by swaps in NumPy alone."""

import numpy as np
from scipy import sparse

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.groups import covered_pairs
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import objective
from dadrl_jax.wording.kinds import in_words

_ATTACKS_KEPT = 3  # the latest worst attacks, which screen the swaps of the next plan
_FAILED_SWAPS = 30  # in a row, before the plan is taken as it is


def improve(best: Incumbent, run: Run) -> None:
    """Swap while the true objective rises. Known attacks bound every swap, and the highest is scored."""
    problem = best.problem
    if run.stopped():
        return
    cover = problem.cover.astype(np.float64)
    attacks: list[list[int]] = []
    plan: list[int] = []
    while plan != best.sites and not run.stopped():
        run.report(f"first plan: {in_words(problem, best.solution)}")
        plan = best.sites
        pre = post = _covered_after_swaps(problem, cover, plan, [])
        for attack in filter(None, attacks):
            post = np.minimum(post, _covered_after_swaps(problem, cover, plan, attack))
        barred = _barred_swaps(problem, plan)
        for _ in range(_FAILED_SWAPS):
            hopes = np.where(barred, -np.inf, objective(problem, pre, post))
            slot, site = divmod(int(hopes.argmax()), problem.num_sites)
            if best.reaches(hopes[slot, site]) or run.stopped():
                return
            attack = best.offer([*plan[:slot], site, *plan[slot + 1 :]]).attack
            attacks = [*attacks, attack][-_ATTACKS_KEPT:]
            if best.sites != plan:
                break
            barred[slot, site] = True
            attack = [plan[slot] if lost == site else lost for lost in attack]
            post = np.minimum(post, _covered_after_swaps(problem, cover, plan, attack))


def _barred_swaps(problem: Problem, plan: list[int]) -> np.ndarray:
    """bool [slots, sites]."""
    barred = np.isin(plan, problem.keep)[:, None] | site_mask(problem, [*plan, *problem.barred])
    today = site_mask(problem, problem.open)
    if today[plan].sum() <= problem.least_staying:
        barred |= today[plan, None] & ~today
    return barred


def _covered_after_swaps(
    problem: Problem, cover: sparse.csr_array, plan: list[int], attack: list[int]
) -> np.ndarray:
    """[slots, sites]: the weight covered after each swap, once the slots of `attack` are struck."""
    hardened = site_mask(problem, problem.hardened)
    alive = ~np.isin(plan, attack) | hardened[plan]
    pairs = covered_pairs(cover, np.array(plan))
    pairs = pairs.where(alive[pairs.slot])
    covers = np.bincount(pairs.customer, minlength=problem.num_customers)
    sole = pairs.where(covers[pairs.customer] == 1)
    weights = problem.weights[sole.customer]
    alone = sparse.csr_array((weights, (sole.customer, sole.slot)), shape=(len(covers), len(plan)))
    gained = cover @ (problem.weights * (covers == 0)) + (cover @ alone).toarray().T
    left = problem.weights @ (covers > 0) - np.bincount(sole.slot, weights, len(plan))
    return left[:, None] + gained * (alive[:, None] | hardened)
