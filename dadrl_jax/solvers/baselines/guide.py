"""The moves that the baselines make, and their values under the chosen follower."""

from collections.abc import Callable

import numpy as np

from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import score
from dadrl_jax.model.setting import site_mask
from dadrl_jax.solvers.baselines.evaluation import Base, Variants
from dadrl_jax.solvers.method import Run

_CHUNK_CELLS = 100_000  # plans times groups in one pass: it stays within the processor's cache
_MAX_BASE_CELLS = 1_000_000  # sites times customers of a base that unrelated plans share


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
