"""The attack that uncovers most: by trying every one, by branch and bound, or by the RIC model on HiGHS."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from dadrl_jax.problem.groups import Groups
from dadrl_jax.support.arithmetic import Grid

_BATCH_CELLS = 200_000  # nodes times groups in one step
_FIRST_STEPS = 150  # of branch and bound, before HiGHS may take over: a few tenths of a second
_HURRIED_STEPS = 30  # in which a first attack is made once time is up, however many strikes it has
_THIN = 2.5  # with fewer covers than this for the average customer, the linear relaxation is tight
_LOST, _FREE = 0, 1  # a slot's state; a spared one holds r + 1

_MAX_PRODUCTS = 300_000_000  # attacks times groups: about ten milliseconds
_MAX_CELLS = 1_500_000  # entries in any one table


@dataclasses.dataclass(frozen=True)
class Attack:
    """The worst attack found. `limit` is None if it is proven, else a bound on any attack's loss."""

    slots: np.ndarray
    limit: float | None = None


def search_attacks(groups: Groups, r: int, grid: Grid, stop: Callable[[], bool]) -> Attack:
    """At most `r` slots whose loss uncovers the most weight."""
    tree = _Tree(groups, r, grid, stop)
    thin = groups.weights[groups.group].sum() <= _THIN * groups.weights.sum()
    suits_highs = thin or 2 * r > groups.num_slots
    tree.search(stop, _FIRST_STEPS if suits_highs else math.inf)
    if (limit := tree.limit()) <= grid.to_beat(tree.loss):
        return Attack(tree.attack)
    if not stop() and (limit := min(limit, _solve_ric(groups, tree, stop))) <= tree.loss:
        return Attack(tree.attack)
    limit = grid.round_down(limit)
    return Attack(tree.attack, limit if limit > tree.loss else None)


class _Tree:
    """Depth-first search in batches. A node is a column of slot states, with its parent's bound."""

    def __init__(self, groups: Groups, r: int, grid: Grid, stop: Callable[[], bool]) -> None:
        self.r, self.grid, self.weights = r, grid, groups.weights
        self.dtype = np.int16 if (r + 1) ** 2 < 2**15 else np.int64
        self.covers = groups.sparse(self.dtype).T.tocsr()  # [groups, slots]
        self.batch = max(4, _BATCH_CELLS // max(self.covers.shape))
        self.loss, self.attack = 0.0, np.zeros(0, np.intp)
        root = np.full((groups.num_slots, 1), _FREE, self.dtype)
        self._dive(root, stop)
        self.stack = [self._branch(root)]

    def search(self, stop: Callable[[], bool], steps: float) -> None:
        """Go on until the tree is exhausted, `stop()` is true or `steps` batches are done."""
        while self.stack and steps > 0 and not stop():
            steps -= 1
            parts = [self.stack.pop()]
            while self.stack and sum(len(bounds) for _, bounds in parts) < self.batch:
                parts.insert(0, self.stack.pop())
            nodes, bounds = map(np.hstack, zip(*parts, strict=True))
            if len(bounds) > self.batch:
                self.stack.append((nodes[:, : -self.batch], bounds[: -self.batch]))
            if len(bounds):
                self.stack.append(self._branch(nodes[:, -self.batch :]))

    def limit(self) -> float:
        """No attack that is still to be tried loses more than this."""
        return max((bounds.max(initial=0) for _, bounds in self.stack), default=0)

    def shares(self, nodes: np.ndarray, power: int = 1) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each node's loss and remaining strikes, and each free slot's share of what could still fall.

        A group's weight is split evenly among its free covers. The worst of the nodes is kept.
        """
        strikes = (self.r - (nodes == _LOST).sum(0)).astype(self.dtype)
        standing = self.covers @ nodes
        can_fall = standing <= strikes
        rows = np.flatnonzero(can_fall.any(1))
        standing, weights = standing[rows], self.weights[rows]
        loss = weights @ (standing == 0)
        if loss.max() > self.loss:
            self.loss, self.attack = loss.max(), np.flatnonzero(nodes[:, loss.argmax()] == _LOST)
        split = weights[:, None] * can_fall[rows]
        for _ in range(power):
            split /= np.maximum(standing, 1)
        return loss, strikes, (self.covers[rows].T @ split) * (nodes == _FREE)

    def _dive(self, root: np.ndarray, stop: Callable[[], bool]) -> None:
        """A first attack: grow one from each promising slot, preferring groups that are close to falling."""
        picks = np.argsort(-self.shares(root)[2][:, 0], kind="stable")[: max(4, 8 * self.batch // self.r)]
        nodes = np.repeat(root, len(picks), axis=1)
        nodes[picks, np.arange(len(picks))], left = _LOST, self.r - 1
        while left:
            shares = np.where(nodes == _FREE, self.shares(nodes, power=2)[2], -1)
            count = min(math.ceil(self.r / _HURRIED_STEPS), left) if stop() else 1
            picks = np.argpartition(-shares, count, axis=0)[:count] if count > 1 else shares.argmax(0)
            nodes[picks, np.arange(nodes.shape[1])], left = _LOST, left - count
        self.shares(nodes)

    def _branch(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The children and their bounds: the slot with the largest share is spared, or lost."""
        loss, strikes, shares = self.shares(nodes)
        largest = np.sort(shares.T, axis=1)[:, : -self.r - 1 : -1]
        last = np.arange(len(loss)), np.maximum(strikes - 1, 0)
        bounds = loss + np.cumsum(largest, axis=1)[last]
        target = self.grid.to_beat(self.loss)
        useful = (shares > 0) & (shares + (bounds - largest[last]) > target)
        alive = (bounds > target) & useful.any(0)
        nodes = np.where((nodes == _FREE) & ~useful, self.dtype(self.r + 1), nodes)
        children = np.repeat(nodes[:, alive], 2, axis=1)
        picks = np.repeat(shares.argmax(0)[alive], 2)
        children[picks, np.arange(len(picks))] = np.tile([self.r + 1, _LOST], int(alive.sum()))
        return children, np.repeat(bounds[alive], 2)


def _solve_ric(groups: Groups, tree: _Tree, stop: Callable[[], bool]) -> float:
    """Improve `tree`'s attack with the r-interdiction covering model, and bound every attack's loss."""
    from dadrl_jax.support import highs  # most plans never need HiGHS, so they do not wait for it to load

    slots, count = groups.num_slots, len(groups.weights)
    # Columns: whether each slot is lost, then each group. A group is lost only with each of its covers.
    of_slot, of_group = (sparse.eye_array(size, format="csr") for size in (slots, count))
    rows = [[-of_slot[groups.slot], of_group[groups.group]], [np.ones((1, slots)), None]]
    model = highs.Model(
        gain=np.append(np.zeros(slots), groups.weights),
        matrix=sparse.block_array(rows, format="csr"),
        row_upper=np.append(np.zeros(len(groups.slot)), tree.r),
        binaries=slots,
        start=np.isin(np.arange(slots), tree.attack),
    )
    outcome = highs.maximise(model, stop)
    if outcome.chosen is not None:
        tree.shares(np.where(outcome.chosen, _LOST, tree.r + 1).astype(tree.dtype)[:, None])
    return outcome.bound_beside(tree.loss)


def quick_to_enumerate(groups: Groups, r: int) -> bool:
    """Whether trying every attack is quicker than branch and bound."""
    slots, count = groups.num_slots, len(groups.weights)
    attacks = math.comb(slots, r)
    if attacks > _MAX_CELLS or attacks * count > _MAX_PRODUCTS:
        return False
    half = slots // 2
    halves = sum(math.comb(slots - half, size) for size in range(max(0, r - half), r + 1))
    return max(halves, slots) * max(count, slots) <= _MAX_CELLS


def enumerate_attacks(groups: Groups, r: int) -> np.ndarray:
    """The `r` slots whose loss uncovers the most weight.

    An attack is a choice from each half of the slots, and a group is lost if neither choice spares one of
    its covers. So one product of two small tables holds the loss of every pair of choices.
    """
    cover = groups.dense()
    half = len(cover) // 2
    sizes = range(max(0, r - (len(cover) - half)), min(r, half) + 1)
    left, left_rows = _choices(half, tuple(sizes))
    right, right_rows = _choices(len(cover) - half, tuple(r - size for size in sizes))
    left_open = (left @ cover[:half] == 0) * groups.weights
    right_open = (right @ cover[half:] == 0).astype(np.float64)
    worst, first, second = -1.0, 0, 0
    for rows, columns in zip(left_rows, right_rows, strict=True):
        losses = left_open[rows] @ right_open[columns].T
        row, column = divmod(int(losses.argmax()), losses.shape[1])
        if losses[row, column] > worst:
            worst, first, second = losses[row, column], rows.start + row, columns.start + column
    return np.flatnonzero(np.concatenate([left[first], right[second]]) == 0)


@functools.lru_cache(maxsize=64)
def survivors(slots: int, size: int) -> np.ndarray:
    """Every attack on `size` slots: float32 [attacks, slots], 0 at a lost slot and 1 at a spared one."""
    lost = np.array(list(itertools.combinations(range(slots), size)), np.intp)
    table = np.ones((math.comb(slots, size), slots), np.float32)
    np.put_along_axis(table, lost.reshape(len(table), size), 0, axis=1)
    return table


@functools.lru_cache(maxsize=64)
def _choices(slots: int, sizes: tuple[int, ...]) -> tuple[np.ndarray, list[slice]]:
    """`survivors` for several sizes in one table, and the rows of each size."""
    tables = [survivors(slots, size) for size in sizes]
    ends = itertools.accumulate(map(len, tables), initial=0)
    return np.concatenate(tables), [slice(*pair) for pair in itertools.pairwise(ends)]
