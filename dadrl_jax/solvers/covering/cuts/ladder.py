"""Branch and cut, as a ladder of questions: is any plan above this floor? Each "no" lowers the bound.

The last floor is the best plan's own objective. Trees grow so fast as it nears that the others cost little.
"""

import math

import numpy as np

from dadrl_jax.solvers.covering.cuts.layout import Layout
from dadrl_jax.solvers.covering.cuts.node import NOISE, Node
from dadrl_jax.solvers.covering.cuts.regions import KERNELS
from dadrl_jax.solvers.covering.cuts.worker import Worker
from dadrl_jax.solvers.covering.proof.reduction import reduce
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.run import Run
from dadrl_jax.support import compiled
from dadrl_jax.support.cores import threads, usable_cores

_MOST_WORKERS = 4  # more would wait for the interpreter's lock
_ROUND_WORK = 20_000  # of each worker, after which all share their plans and nodes
_ALONE = 5_000_000  # work on a floor before others help; they must first learn their own cuts and branches
_SPARSE = 0.97  # a best plan that covers less than this share of the weight calls for strike cuts
_DIRECT_PLANS, _DIRECT_SHARE = 1e19, 0.6  # with fewer plans and dense cover, the last floor is tried first
_FIRST_SHARE, _SHARES = 0.4, (0.5, 0.97)  # of the gap that a floor leaves: the first, and any later one
_LAST_GAP = 0.002  # of the objective; the ladder takes so small a gap in one step
_POWER = 3.5  # fitted: the work of a floor grows about as this power of one over its gap
_AIM = 0.6  # of the time left, for the next floor
_GROWTH = 3.0  # of the work when a wide gap is halved
_NO_PLAN = -1  # a floor below every cover


def prove_by_cuts(best: Incumbent, run: Run, plans: float, work: float = math.inf) -> None:
    """Prove `best` among so many `plans`, or improve it. At a limit, the last floor ruled out bounds it."""
    if best.proven or run.stopped() or not compiled.ready(KERNELS, run.stopped):
        return
    search = _Search(best, run, work)
    if not best.is_feasible:
        search.rule_out(_NO_PLAN, run)
        return
    if plans <= _DIRECT_PLANS and not search.sparse:
        search.rule_out(best.value, run.part(_DIRECT_SHARE))

    gap = _FIRST_SHARE * (best.ceiling - best.value)
    while search.goes_on(run):
        gap = min(gap, best.ceiling - best.value - best.grid.step)
        began = run.clock()
        search.rule_out(
            best.grid.round_down(best.value + gap) if gap > _LAST_GAP * best.value else best.value, run
        )
        # Aim to end the next floor in time, and to leave none for a floor that would gain little.
        growth = _AIM * run.remaining() / max(run.clock() - began, 1e-3)
        gap *= np.clip(max(growth, 1e-9) ** (-1 / _POWER), *_SHARES)


def narrow_by_cuts(best: Incumbent, run: Run, gap: float, work: float) -> None:
    """Try to show that no plan is better by the share `gap`, and then by less, within a little `work`."""
    if not compiled.ready(KERNELS, run.stopped):
        return
    search = _Search(best, run, work)
    gap = min(gap, _SHARES[0] * (best.ceiling / best.value - 1))
    # Each floor takes some times the work of the one before.
    while search.goes_on(run) and search.work < work / _GROWTH:
        search.rule_out(best.grid.round_down(best.value * (1 + gap * (gap > _LAST_GAP))), run)
        gap /= 2


class _Search:
    """Workers that advance in rounds of counted work, so that a run repeats exactly."""

    def __init__(self, best: Incumbent, run: Run, most_work: float) -> None:
        self._best, self._most_work, self._reduced = best, most_work, reduce(best.problem)
        self._layout = Layout(self._reduced)
        self.sparse = best.solution.pre < _SPARSE * self._layout.total
        # Under a limit on work, the result must not depend on the machine.
        count = min(usable_cores(), _MOST_WORKERS) if most_work == math.inf else 2
        self._workers = [Worker(self._layout, self.sparse, seed, run.stopped) for seed in range(count)]

    @property
    def work(self) -> float:
        return sum(worker.work for worker in self._workers)

    def goes_on(self, run: Run) -> bool:
        return not self._best.proven and self.work < self._most_work and not run.stopped()

    def rule_out(self, floor: float, run: Run) -> float:
        """Find the best plan above `floor`, or show that there is none. Returns the work that it took."""
        best, workers = self._best, self._workers
        before = self.work
        for worker in workers:
            worker.stack = [self._root()] if worker is workers[0] else []
        while any(worker.stack for worker in workers) and self.goes_on(run):
            run.report(best.status)
            if is_shared := self.work - before > _ALONE:
                self._share_nodes()
            self._round(max(floor, best.value), is_shared)
        if not any(worker.stack for worker in workers) and not run.stopped():
            best.limit(best.value if floor == _NO_PLAN else max(floor, best.value))
        best.cut_work += self.work - before
        return self.work - before

    def _round(self, floor: float, is_shared: bool) -> None:
        busy = [worker for worker in self._workers if worker.stack]
        # While a worker is idle, the others visit one node each, which may give it work.
        work = 1 if is_shared and len(busy) < len(self._workers) else _ROUND_WORK
        for worker in busy:
            worker.floor = floor
        list(threads().map(Worker.advance, busy, [work] * len(busy)))
        for worker in busy:
            if worker.best_value > max(self._best.value, _NO_PLAN):
                self._best.offer(self._reduced.sites[worker.best_plan])
                worker.best_value = max(self._best.value, _NO_PLAN)

    def _root(self) -> Node:
        layout, problem = self._layout, self._layout.problem
        # Where a kept site may be fortified, a row of the layout holds it open.
        opened = np.isin(layout.site_of, problem.keep) & (problem.fortify == 0)
        most = layout.total if problem.service.is_whole else layout.total * (1 + 2 * NOISE)
        return Node(opened=opened, closed=np.zeros_like(opened), post_above=-math.inf, post_up_to=most)

    def _share_nodes(self) -> None:
        """An idle worker takes the oldest node, which has the most work in it, from the busiest."""
        for worker in self._workers:
            busiest = max(self._workers, key=lambda other: len(other.stack))
            if not worker.stack and len(busiest.stack) > 1:
                worker.stack.append(busiest.stack.pop(0))
