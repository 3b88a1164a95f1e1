"""Region cuts: if the sites outside a region cover too little, the region needs r + 1 open sites."""

import numpy as np

from dadrl_jax.solvers.covering.cuts.layout import Layout
from dadrl_jax.solvers.covering.cuts.node import NOISE, WHOLE, Node
from dadrl_jax.solvers.covering.cuts.program import Row
from dadrl_jax.support import compiled

KERNELS = "solvers.covering.cuts.separation"
_VIOLATED = 0.02  # sites; a cut that is broken by less moves the solution too little
_MOST_CUTS = 15  # that join the program at once
_ENOUGH_KNOWN = 5  # broken cuts in the pool, with which no new ones are sought
_POOL_CELLS = 400_000  # cuts times choices
_SEEDS, _REGROWTHS = 20, 15  # twice as many of each at a root
_ENTRY_WORK = 0.02  # microseconds, roughly, for each customer or pair that a kernel passes
_EMPTY_PRICE = 0.004  # of a closed site, so that of two equal regions the smaller wins


class Regions:
    """Finds broken cuts: first among those that it has met, and then by search."""

    def __init__(self, layout: Layout, seed: int) -> None:
        self.work = 0.0  # about the microseconds spent, counted and not timed
        self._layout, self._kernels = layout, compiled.load(KERNELS)
        self._needed = layout.problem.r + 1
        self._strength = np.where(layout.safe, self._needed, 1).astype(np.float32)
        self._graph = self._kernels.graph_of(layout.covers, layout.covered_by)
        self._priced = self._kernels.empty_like(self._graph)
        self._region = self._kernels.empty_region(layout.choices, len(layout.weights))
        self._weights = layout.true_weights.astype(np.float64)
        self._rng = np.array([seed], np.uint64)
        size = max(_POOL_CELLS // layout.choices, _MOST_CUTS)
        self._pool, self._caps = np.zeros((size, layout.choices), np.float32), np.full(size, np.inf)
        self._rows: list[Row] = []
        self._found = 0  # the pool is a ring, in which the oldest cut gives way

    def broken(self, x: np.ndarray, node: Node, thorough: bool) -> list[Row]:
        """Cuts that hold in `node`, and that `x` [choices] breaks."""
        known = len(self._rows)
        guarding = self._pool[:known] @ x.astype(np.float32)
        rows = [
            self._rows[index] for index in self._most_broken(guarding, self._caps[:known], node)[:_MOST_CUTS]
        ]
        if len(rows) < _ENOUGH_KNOWN:
            rows += self._search(x, node, effort=1 + thorough)[:_MOST_CUTS]
        return rows

    def of_uncovered(self, uncovered: np.ndarray, cap: float) -> Row:
        """The cut of the region that an attack has left `uncovered`, beside which `cap` was covered."""
        return self._remember(self._layout.covers @ (uncovered & (self._weights > 0)) > 0, cap)

    def _search(self, x: np.ndarray, node: Node, effort: int) -> list[Row]:
        layout, kernels, weights = self._layout, self._kernels, self._weights
        prices = np.where(x > WHOLE, x * self._strength, 0)
        wanted, budget = layout.total - node.post_above, self._needed - _VIOLATED
        found, regrowths = np.zeros((effort * _SEEDS, len(weights)), bool), effort * _REGROWTHS
        kernels.find_regions(
            self._graph,
            self._priced,
            self._region,
            prices,
            weights,
            wanted,
            budget,
            regrowths,
            self._rng,
            found,
        )
        self.work += _ENTRY_WORK * found.size * regrowths

        heavy = _distinct(found[found @ weights >= wanted])
        guards, caps = np.zeros((len(heavy), layout.choices), bool), np.zeros(len(heavy))
        kernels.trim_regions(
            self._graph,
            self._region,
            prices + _EMPTY_PRICE * ~node.closed,
            weights,
            wanted,
            heavy,
            guards,
            caps,
        )
        self.work += _ENTRY_WORK * len(heavy) * layout.covers.nnz
        if not layout.problem.service.is_whole:
            caps *= 1 + NOISE
        broken = {guards[index].tobytes(): index for index in self._most_broken(guards @ prices, caps, node)}
        return [self._remember(guards[index], caps[index]) for index in broken.values()]

    def _most_broken(self, guarding: np.ndarray, caps: np.ndarray, node: Node) -> list[int]:
        """Of some regions, those that hold in `node` and have too few sites `guarding` them, fewest first."""
        usable = np.flatnonzero((guarding < self._needed - _VIOLATED) & (caps <= node.post_above))
        return usable[np.argsort(guarding[usable], kind="stable")].tolist()

    def _remember(self, guards: np.ndarray, cap: float) -> Row:
        place = self._found % len(self._pool)
        self._found += 1
        self._pool[place], self._caps[place] = guards * self._strength, cap
        self._rows[place : place + 1] = [Row.of(self._pool[place], self._needed, cap=cap)]
        return self._rows[place]


def _distinct(rows: np.ndarray) -> np.ndarray:
    """`np.unique` along the first axis, without its cost."""
    return rows[list({row.tobytes(): index for index, row in enumerate(rows)}.values())]
