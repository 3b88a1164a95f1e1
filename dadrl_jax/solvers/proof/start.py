"""A good plan to start a proof from, in NumPy alone: greedy picks, then swaps."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from dadrl_jax.game.groups import covered_pairs
from dadrl_jax.game.problem import Problem, site_mask
from dadrl_jax.solvers.method import Run
from dadrl_jax.solvers.proof.incumbent import Incumbent

_ATTACKS_KEPT = 3  # the latest worst attacks, which screen the swaps of the next plan
_FAILED_SWAPS = 30  # in a row, before the plan is taken as it is


def first_plan(problem: Problem, run: Run) -> list[int]:
    """A plan that no promising swap improves. It is valid even if `run` has stopped."""
    return improve(problem, greedy_plan(problem), run)


def improve(problem: Problem, sites: Iterable[int], run: Run) -> list[int]:
    """Swap while the true objective rises. Known attacks bound every swap, and the highest is scored."""
    plan = sorted(int(site) for site in sites)
    if run.stopped():
        return plan
    cover = problem.cover.astype(np.float64)
    best = Incumbent(problem, plan, run)
    attacks: list[list[int]] = []
    while not run.stopped():
        run.report(f"first plan: {best.value:,}")
        plan = best.sites
        pre = post = _covered_after_swaps(problem, cover, plan, [])
        for attack in filter(None, attacks):
            post = np.minimum(post, _covered_after_swaps(problem, cover, plan, attack))
        barred = np.isin(plan, problem.keep)[:, None] | site_mask(problem, [*plan, *problem.barred])
        for _ in range(_FAILED_SWAPS):
            hopes = np.where(barred, -1, pre + problem.post_weight * post)
            slot, site = divmod(int(hopes.argmax()), problem.num_sites)
            if best.reaches(hopes[slot, site]) or run.stopped():
                return plan
            attack = best.offer([*plan[:slot], site, *plan[slot + 1 :]])
            attacks = [*attacks, attack][-_ATTACKS_KEPT:]
            if best.sites != plan:
                break
            barred[slot, site] = True
            attack = [plan[slot] if lost == site else lost for lost in attack]
            post = np.minimum(post, _covered_after_swaps(problem, cover, plan, attack))
        else:
            break
    return best.sites


def greedy_plan(problem: Problem) -> list[int]:
    """Sites by largest gain, where a customer counts for less with each cover, and for nothing once safe."""
    cover = problem.cover.astype(np.float64)
    fading = problem.r / (problem.p + problem.r) * min(problem.post_weight, 1)
    times = np.zeros(problem.num_customers)
    worth = problem.weights.astype(np.float64)
    taken = site_mask(problem, problem.barred)
    sites: list[int] = []
    for slot in range(problem.p):
        kept = slot < len(problem.keep)
        site = problem.keep[slot] if kept else int(np.where(taken, -1, cover @ worth).argmax())
        sites.append(site)
        taken[site] = True
        served = cover.indices[cover.indptr[site] : cover.indptr[site + 1]]
        times[served] += 1
        worth[served] *= fading * (times[served] <= problem.r)
    return sites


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
