"""How a baseline values plans: under greedy interdiction, or under the true worst case."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.groups import covered_pairs, group_customers
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.replies.attack_search import survivors
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import objective, score

_MAX_ATTACK_CELLS = 4_000_000  # attacks times groups, up to which the exact follower works in batches

_CHUNK_CELLS = 100_000  # plans times groups in one pass: it stays within the processor's cache
_MAX_BASE_CELLS = 1_000_000  # sites times customers of a base that unrelated plans share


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


class Stopped(Exception):
    """The time limit or Ctrl-C came during an evaluation."""


class Guide:
    """Values of plans, many at a time. A plan is an ascending array of sites, of any length."""

    def __init__(self, problem: Problem, run: Run, exact: bool) -> None:
        self.problem, self.run, self.exact = problem, run, exact
        self.kept = np.array(problem.keep, np.intp)
        self.is_kept = site_mask(problem, problem.keep)
        self.is_barred = site_mask(problem, problem.barred)
        self._evaluated = 0
        self._last: Base | None = None

    def closed(self, plan: np.ndarray) -> np.ndarray:
        """The sites that may join `plan`."""
        free = ~self.is_barred
        free[plan] = False
        return np.flatnonzero(free)

    def movable(self, plan: np.ndarray) -> np.ndarray:
        """The slots of `plan` that may change."""
        return np.flatnonzero(~self.is_kept[plan])

    def random_plan(self, rng: np.random.Generator) -> np.ndarray:
        drawn = rng.choice(self.closed(self.kept), self.problem.p - len(self.kept), replace=False)
        return np.union1d(self.kept, drawn)

    def all_swaps(self, plan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each slot and site that can be exchanged, by site and then by slot."""
        slots, sites = self.movable(plan), self.closed(plan)
        return np.tile(slots, len(sites)), np.repeat(sites, len(slots))

    def value(self, plan: np.ndarray) -> float:
        return self.after_moves(plan, np.array([-1]), None)[0]

    def after_moves(self, plan: np.ndarray, slots: np.ndarray, sites: np.ndarray | None) -> np.ndarray:
        """The value after each move, which closes a slot (-1 for none) and opens a site, if any are given."""
        if self._last is None or self._last.sites is not plan:
            self._last = Base(self.problem, plan, most_closed=1)

        def variants(part: slice) -> Variants:
            return Variants(slots[part, None] != np.arange(len(plan)), None if sites is None else sites[part])

        return self._evaluate(self._last, len(slots), variants)

    def of_plans(self, plans: np.ndarray) -> np.ndarray:
        """The values of unrelated plans, given as bool [plans, sites]."""
        sites = np.flatnonzero(plans.any(0))
        if len(plans) > 1 and len(sites) * self.problem.num_customers > _MAX_BASE_CELLS:
            return np.concatenate([self.of_plans(half) for half in np.array_split(plans, 2)])
        base = Base(self.problem, sites, most_closed=len(sites) - self.problem.p)
        return self._evaluate(base, len(plans), lambda part: Variants(plans[part][:, sites]))

    def _evaluate(self, base: Base, count: int, variants: Callable[[slice], Variants]) -> np.ndarray:
        values = np.empty(count)
        size = max(16, _CHUNK_CELLS // max(base.cover.shape))
        for start in range(0, count, size):
            self._poll()
            part = slice(start, start + size)
            chunk = variants(part)
            if not self.exact:
                values[part] = base.against_greedy(chunk)
            elif base.enumerable(chunk):
                values[part] = base.against_worst(chunk)
            else:
                values[part] = [self._score(base, chunk, row) for row in range(len(chunk.holds))]
            self._evaluated += len(chunk.holds)
        return values

    def _score(self, base: Base, variants: Variants, row: int) -> float:
        added = [] if variants.added is None else [variants.added[row]]
        solution = score(self.problem, [*base.sites[variants.holds[row]], *added], self.run.stopped)
        self._poll()
        return solution.objective

    def _poll(self) -> None:
        if self.run.stopped():
            raise Stopped
        self.run.report(f"{self._evaluated:,} plans compared")


def swapped(plan: np.ndarray, slot: int, site: int) -> np.ndarray:
    """A copy of `plan` with `site` in place of `slot`."""
    changed = plan.copy()
    changed[slot] = site
    changed.sort()
    return changed


def better(value: np.ndarray | float, than: float) -> np.ndarray | bool:
    """Whether `value` is higher by more than rounding."""
    return value > than + 1e-13 * abs(than)
