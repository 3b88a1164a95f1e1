"""The worst attack by trying every one, as matrix products."""

import functools
import itertools
import math

import numpy as np

from dadrl_jax.games.cover.groups import Groups

_MAX_PRODUCTS = 300_000_000  # attacks times groups: about ten milliseconds
_MAX_CELLS = 1_500_000  # entries in any one table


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
