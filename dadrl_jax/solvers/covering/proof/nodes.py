"""Batches of partial plans, each with an attack on it, and the arithmetic that bounds their completions."""

import dataclasses
import math

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.replies.attack_search import survivors
from dadrl_jax.support.arithmetic import Grid

_MAX_DENSE = 4_000_000  # cells of the cover; a larger one stays sparse
# Attacks times customers, up to which every attack is tried on a partial plan, and on a whole one.
_MAX_PARTIAL_CELLS = 6_000
_MAX_WHOLE_CELLS = 300_000
_CHUNK_CELLS = 500_000


@dataclasses.dataclass(frozen=True)
class Nodes:
    """Partial plans of one size."""

    sites: np.ndarray  # int [nodes, depth]
    lost: np.ndarray  # int [nodes, r], the attack, filled up with `NodeBounds.nobody`
    bare: np.ndarray  # bool [nodes, customers]: not covered by the sites
    exposed: np.ndarray  # bool [nodes, customers]: not covered once the attack has struck

    def __getitem__(self, rows: np.ndarray | slice) -> "Nodes":
        return Nodes(self.sites[rows], self.lost[rows], self.bare[rows], self.exposed[rows])

    def __len__(self) -> int:
        return len(self.sites)


class NodeBounds:
    """A problem laid out for batches of nodes. `cells` counts the array entries worked on so far."""

    def __init__(self, problem: Problem, grid: Grid) -> None:
        self.problem, self.cells = problem, 0.0
        total = problem.weights.sum() * (problem.pre_weight + problem.post_weight)
        # Sums of small multiples of the grid's step are exact in float32, which is twice as fast.
        narrow = grid.step and total * (problem.p + 1) * 8 < grid.step * 2**24
        self.dtype = np.float32 if narrow else np.float64
        self.weights = problem.weights.astype(self.dtype)
        self.nobody = problem.num_sites  # an extra site that covers no one
        self.hardened = np.append(site_mask(problem, problem.hardened), False)
        self.sparse = problem.cover.copy()
        self.sparse.resize(self.nobody + 1, problem.num_customers)
        self.dense = self.sparse.toarray() if math.prod(self.sparse.shape) <= _MAX_DENSE else None
        table = self.sparse if self.dense is None else self.dense
        self.by_customer = table[:-1].T.astype(self.dtype)

    def rows(self, sites: np.ndarray) -> np.ndarray:
        """The cover of `sites`: bool [*sites.shape, customers]."""
        self.cells += sites.size * self.problem.num_customers / 4
        if self.dense is not None:
            return self.dense[sites]
        return self.sparse[sites.ravel()].toarray().reshape(*sites.shape, -1)

    def gains(self, stakes: np.ndarray) -> np.ndarray:
        """The sum of `stakes` [nodes, customers] that each site covers: [nodes, sites]."""
        products = self.sparse.nnz if self.dense is None else self.dense.size / 30
        self.cells += len(stakes) * (products + 8 * self.problem.num_sites)
        return stakes @ self.by_customer

    def stakes(self, nodes: Nodes) -> np.ndarray:
        """What each customer would add to the objective, were it covered by one more site that survives."""
        self.cells += 2 * nodes.bare.size
        before, after = self.dtype(self.problem.pre_weight), self.dtype(self.problem.post_weight)
        return (before * nodes.bare + after * nodes.exposed) * self.weights

    def values(self, nodes: Nodes) -> np.ndarray:
        """Each node's objective under its own attack, which is no less than under the worst."""
        pre, post = ((~missed @ self.weights).astype(np.float64) for missed in (nodes.bare, nodes.exposed))
        return self.problem.pre_weight * pre + self.problem.post_weight * post

    def root(self) -> Nodes:
        """The kept sites."""
        everyone = np.ones((1, self.problem.num_customers), bool)
        nodes = Nodes(
            np.zeros((1, 0), np.intp), np.full((1, self.problem.r), self.nobody), everyone, everyone
        )
        for site in self.problem.keep:
            nodes = self.add(nodes, np.array([site]))
        return nodes

    def add(self, nodes: Nodes, site: np.ndarray) -> Nodes:
        """`nodes`, each with one more site."""
        sites, bare = np.column_stack([nodes.sites, site]), nodes.bare & ~self.rows(site)
        if sites.shape[1] < self.problem.p and self._attack_cells(sites.shape[1]) <= _MAX_PARTIAL_CELLS:
            return self._strike_worst(Nodes(sites, nodes.lost, bare, nodes.exposed))
        # Any attack gives a valid bound. Of the lost sites and the new one, spare the one that matters least.
        pool, each = np.column_stack([nodes.lost, site]), np.arange(len(site))
        rows = self.rows(pool)
        self.cells += rows.size
        saves = (rows & nodes.exposed[:, None]).reshape(pool.size, -1).astype(self.dtype) @ self.weights
        spared = np.where(self.hardened[pool], -1, saves.reshape(pool.shape)).argmin(1)
        pool[each, spared] = site
        return Nodes(sites, pool[:, :-1], bare, nodes.exposed & ~rows[each, spared])

    def sharpen(self, plans: Nodes) -> Nodes:
        """Whole plans under their worst attacks, where those can be tried in a batch."""
        cells = self._attack_cells(self.problem.p)
        if cells > _MAX_WHOLE_CELLS or not len(plans):
            return plans
        size = _CHUNK_CELLS // cells
        parts = [self._strike_worst(plans[start : start + size]) for start in range(0, len(plans), size)]
        lost, exposed = np.vstack([part.lost for part in parts]), np.vstack([part.exposed for part in parts])
        return Nodes(plans.sites, lost, plans.bare, exposed)

    def _attack_cells(self, depth: int) -> int:
        return max(math.comb(depth, self.problem.r), depth) * max(self.problem.num_customers, depth)

    def _strike_worst(self, nodes: Nodes) -> Nodes:
        count, depth = nodes.sites.shape
        size = min(depth, self.problem.r)
        alive = survivors(depth, size)
        rows = self.rows(nodes.sites.T)  # [depth, nodes, customers], so that one product serves all nodes
        exposed = (alive @ rows.reshape(depth, -1).astype(np.float32) == 0).reshape(len(alive), count, -1)
        if self.problem.hardened:
            exposed &= ~(rows & self.hardened[nodes.sites.T, None]).any(0)
        self.cells += exposed.size
        losses = exposed.reshape(len(alive) * count, -1).astype(self.dtype) @ self.weights
        worst = losses.reshape(len(alive), count).argmax(0)
        lost = np.full_like(nodes.lost, self.nobody)
        lost[:, :size] = nodes.sites[alive[worst] == 0].reshape(count, size)
        lost[self.hardened[lost]] = self.nobody
        return Nodes(nodes.sites, lost, nodes.bare, exposed[worst, np.arange(count)])
