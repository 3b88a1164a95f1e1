"""The evaluation that all baselines share: many variants of a base plan at once, under either follower."""

import dataclasses
import math

import numpy as np

from dadrl_jax.games.cover.enumeration import survivors
from dadrl_jax.games.cover.groups import covered_pairs, group_customers
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import objective
from dadrl_jax.model.setting import site_mask

_MAX_ATTACK_CELLS = 4_000_000  # attacks times groups, up to which the exact follower works in batches


@dataclasses.dataclass(frozen=True)
class Variants:
    """Plans that each hold some of the base plan's sites, and perhaps one other site."""

    holds: np.ndarray  # bool [plans, slots]
    added: np.ndarray | None = None  # int [plans]


class Base:
    """A set of sites, with the customers merged by which of them cover them.

    After the merge, the cost of a variant does not depend on the number of customers.
    """

    def __init__(self, problem: Problem, sites: np.ndarray, most_closed: int) -> None:
        """`sites` ascend, and no variant will leave out more than `most_closed` of them."""
        self.problem, self.sites = problem, sites
        self.total = problem.weights.sum()
        self.dtype = np.float32 if problem.weights.dtype.kind == "i" and self.total < 2**24 else np.float64
        pairs = covered_pairs(problem.cover, sites)
        # A customer with more covers than closures and losses can remove counts in every variant.
        at_risk = np.bincount(pairs.customer, minlength=problem.num_customers) <= problem.r + most_closed
        self.customer_weights = problem.weights * at_risk
        groups = group_customers(pairs.where(at_risk[pairs.customer]), len(sites), self.customer_weights)
        self.label, self.weights = groups.label, groups.weights.astype(self.dtype)
        self.cover = groups.dense(self.dtype)  # [slots, groups]
        self.hardened = site_mask(problem, problem.hardened)

    def against_greedy(self, variants: Variants) -> np.ndarray:
        """Objectives if the follower takes, r times, the facility whose loss uncovers the most weight.

        Ties go to the lowest site number. The result is an estimate, at or above the true objective.
        """
        covers, extra = variants.holds.astype(self.dtype) @ self.cover, self._extra(variants)
        stakes = self.weights - extra
        missed_before = np.einsum("pg,pg->p", covers == 0, stakes)
        # A target's loss is offset by 0, and that of a site which cannot be struck by minus infinity.
        barrier = np.where(variants.holds & ~self.hardened[self.sites], self.dtype(0), self.dtype(-np.inf))
        added = variants.added
        exposed = np.zeros(len(covers), bool) if added is None else ~self.hardened[added]
        each = np.arange(len(covers))
        for _ in range(self.problem.r):
            slot, loss = np.zeros_like(each), np.full(len(each), -np.inf)
            if len(self.sites):
                losses = ((covers == 1) * stakes) @ self.cover.T + barrier
                slot = losses.argmax(1)
                loss = losses[each, slot]
            on_base = loss >= 0
            if added is not None and exposed.any():
                own = np.einsum("pg,pg->p", covers == 0, extra)
                first = added < self.sites[slot] if len(self.sites) else True
                on_added = exposed & ((own > loss) | (own == loss) & first)
                stakes[on_added] = self.weights
                exposed &= ~on_added
                on_base &= ~on_added
            if on_base.any():
                barrier[each[on_base], slot[on_base]] = -np.inf
                covers -= self.cover[slot] * on_base[:, None]
        return self._objective(missed_before, np.einsum("pg,pg->p", covers == 0, stakes))

    def enumerable(self, variants: Variants) -> bool:
        """Whether `against_worst` can try every attack on `variants`."""
        size, r = int(variants.holds.sum(1).max()), self.problem.r
        return math.comb(size, min(r, size // 2)) * max(self.cover.shape) <= _MAX_ATTACK_CELLS

    def against_worst(self, variants: Variants) -> np.ndarray:
        """True objectives. Variants that hold the same base sites share their tables of attacks."""
        stakes, r = self.weights - self._extra(variants), self.problem.r
        missed_before = np.einsum("pg,pg->p", variants.holds.astype(self.dtype) @ self.cover == 0, stakes)
        missed_after = np.zeros(len(stakes))
        patterns, pattern_of = np.unique(variants.holds, axis=0, return_inverse=True)
        for index, holds in enumerate(patterns):
            plans = np.flatnonzero(pattern_of == index)
            missed_after[plans] = (stakes[plans] @ self._uncovered(holds, r).T).max(1)
            if variants.added is not None and r:
                plans = plans[~self.hardened[variants.added[plans]]]
                with_added = (self._uncovered(holds, r - 1) @ self.weights).max()
                missed_after[plans] = np.maximum(missed_after[plans], with_added)
        return self._objective(missed_before, missed_after)

    def _uncovered(self, holds: np.ndarray, strikes: int) -> np.ndarray:
        """[attacks, groups]: 1 where an attack on the held slots leaves the group with none of them."""
        hardened = self.hardened[self.sites]
        targets = self.cover[holds & ~hardened]
        standing = survivors(len(targets), min(strikes, len(targets))) @ targets
        return (standing + self.cover[holds & hardened].sum(0) == 0).astype(self.dtype)

    def _extra(self, variants: Variants) -> np.ndarray:
        """[plans, groups]: the weight in each group that the added site covers."""
        count = len(self.weights)
        if variants.added is None:
            return np.zeros((len(variants.holds), count), self.dtype)
        sites, row = np.unique(variants.added, return_inverse=True)
        pairs = covered_pairs(self.problem.cover, sites)
        cells = pairs.slot * count + self.label[pairs.customer]
        table = np.bincount(cells, self.customer_weights[pairs.customer], len(sites) * count)
        return table.astype(self.dtype).reshape(len(sites), count)[row]

    def _objective(self, missed_before: np.ndarray, missed_after: np.ndarray) -> np.ndarray:
        total = np.float64(self.total)
        return objective(self.problem, total - missed_before, total - missed_after)
