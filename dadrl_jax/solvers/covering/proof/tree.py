"""Branch and bound over plans, depth first and in batches, on the submodular bound.

The objective is v·`pre` + w·`post`.

Take a partial plan S, fix any attack on it, and let V be its survivors. The follower can make that
attack on every completion of S. Coverage is submodular, so no completion is above

    v·cover(S) + w·cover(V) + the p − |S| largest values of (v·gain over S + w·gain over V)

where a gain is the weight that one more site would newly cover. The attack is the worst one on S where that
is cheap to find, and otherwise one adapted from the parent's. A whole plan that may win is scored against its
true worst case.
"""

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dadrl_jax.problem.data import site_mask
from dadrl_jax.solvers.covering.proof.nodes import NodeBounds, Nodes
from dadrl_jax.solvers.covering.proof.reduction import Reduced
from dadrl_jax.solvers.incumbent import Incumbent, score_work
from dadrl_jax.solvers.run import Run

_BATCH_CELLS = 50_000  # nodes times sites or customers in one step: it stays within the processor's cache
_CELL_WORK, _STEP_WORK = 0.0015, 200  # microseconds, roughly, for an array entry and for a step's Python


@dataclasses.dataclass
class _Level:
    """Nodes whose children wait. The child of rank k opens the k-th candidate and forgoes earlier ones."""

    nodes: Nodes
    order: np.ndarray  # int [nodes, sites]: the candidates, best first, and then the other sites
    candidates: np.ndarray  # int [nodes], how many each has
    parent: np.ndarray  # int [children]
    rank: np.ndarray  # int [children]
    bounds: np.ndarray  # [children]
    done: int = 0  # children already visited


class Tree:
    """The search for plans better than `best`. It holds one level for each depth, so memory is bounded."""

    def __init__(self, reduced: Reduced, best: Incumbent) -> None:
        self.problem, self.original, self.best = reduced.problem, reduced.sites, best
        self.bounds = NodeBounds(self.problem, best.grid)
        self.dominates = None if reduced.dominates is None else reduced.dominates.astype(np.float32)
        self.batch = max(1, _BATCH_CELLS // max(self.problem.cover.shape))
        self.today = site_mask(self.problem, self.problem.open)
        self.levels: list[_Level] = []
        self.plans: list[tuple[float, np.ndarray]] = []  # whole plans to score, by ascending bound
        self.nodes, self._overhead = 0, 0.0
        self._visit(self.bounds.root(), ~site_mask(self.problem, self.problem.keep)[None], np.array([np.inf]))

    @property
    def work(self) -> float:
        """About the microseconds spent so far, counted and not timed."""
        return self._overhead + self.bounds.cells * _CELL_WORK

    def search(self, run: Run, max_work: float) -> None:
        """Go on until the best plan is proven, `run` stops or `work` passes `max_work`."""
        while (self.levels or self.plans) and self.work < max_work and not run.stopped():
            if self.best.proven:
                return
            run.report(self.best.status)
            if self.plans:
                self._score_plan()
            else:
                self._descend()
        self.best.limit(self._bound())

    def _bound(self) -> float:
        """No plan that is still to be visited is above this."""
        waiting = [level.bounds[level.done :].max() for level in self.levels]
        return float(max(waiting + [bound for bound, _ in self.plans], default=-np.inf))

    def _score_plan(self) -> None:
        bound, sites = self.plans.pop()
        if bound > self.best.target:
            self._overhead += score_work(self.best.problem)
            self.best.offer(self.original[sites])

    def _descend(self) -> None:
        """Visit the next batch of the deepest level's children."""
        level = self.levels[-1]
        batch = level.bounds[level.done : level.done + self.batch]
        children = level.done + np.flatnonzero(batch > self.best.target)
        level.done += len(batch)
        if level.done == len(level.bounds):
            self.levels.pop()
        if not len(children):
            return
        self._overhead += _STEP_WORK
        parent, rank = level.parent[children], level.rank[children]
        nodes = self.bounds.add(level.nodes[parent], level.order[parent, rank])
        if nodes.sites.shape[1] == self.problem.p:
            self._queue_plans(nodes)
            return
        places = np.arange(self.problem.num_sites)
        later = (places > rank[:, None]) & (places < level.candidates[parent, None])
        allowed = np.empty_like(later)
        np.put_along_axis(allowed, level.order[parent], later, axis=1)
        if self.dominates is not None:
            forgone = (~allowed).astype(np.float32)
            np.put_along_axis(forgone, nodes.sites, 0, axis=1)
            allowed &= forgone @ self.dominates == 0
            self.bounds.cells += len(nodes) * self.dominates.size / 30
        self._visit(nodes, allowed, level.bounds[children])

    def _visit(self, nodes: Nodes, allowed: np.ndarray, inherited: np.ndarray) -> None:
        """Bound `nodes`, which may open the `allowed` sites, and stack the children that could win."""
        self.nodes += len(nodes)
        picks, target = self.problem.p - nodes.sites.shape[1], self.best.target
        if self.problem.least_staying:
            missing = self.problem.least_staying - self.today[nodes.sites].sum(1)
            allowed = allowed & (self.today | (missing < picks)[:, None])
        values = self.bounds.values(nodes)
        gains = np.where(allowed, self.bounds.gains(self.bounds.stakes(nodes)), -np.inf)
        largest = np.sort(gains, axis=1)[:, -picks:]
        slack = values + largest.sum(1) - target
        live = np.flatnonzero(slack > 0)
        if not len(live):
            return
        gains = gains[live]
        # A site is a candidate only if the bound survives its taking the place of the last of the largest.
        candidates = (gains > (largest[live, 0] - slack[live])[:, None]).sum(1)
        order = np.argsort(-gains, axis=1, kind="stable")
        ranked = np.take_along_axis(gains, order[:, : max(picks, candidates.max())], axis=1)
        bounds = values[live, None] + sliding_window_view(ranked, picks, axis=1).sum(2)
        parent, rank = np.nonzero(bounds > target)
        if len(parent):
            bounds = np.minimum(bounds[parent, rank], inherited[live[parent]])
            self.levels.append(_Level(nodes[live], order, candidates, parent, rank, bounds))

    def _queue_plans(self, plans: Nodes) -> None:
        plans = self.bounds.sharpen(plans[self.bounds.values(plans) > self.best.target])
        values = self.bounds.values(plans)
        hopeful = np.flatnonzero(values > self.best.target)
        self.plans = [(values[row], plans.sites[row]) for row in hopeful[np.argsort(values[hopeful])]]
