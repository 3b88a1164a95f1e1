"""Strike cuts: where a hub of sites is known to hold few facilities, the follower can take them all.

They suit sparse cover, in which most of a heavy region is uncovered anyway, so that region cuts say little.
"""

from collections.abc import Iterable

import numpy as np

from dadrl_jax.solvers.covering.cuts.layout import Layout
from dadrl_jax.solvers.covering.cuts.node import WHOLE, Count, Node
from dadrl_jax.solvers.covering.cuts.program import Row

_STARTS = 3  # attacks that are grown side by side, each from another first target
_TINY = 1e-9


def broken_strikes(layout: Layout, values: np.ndarray, node: Node, tolerance: float) -> list[Row]:
    """Cuts that hold in `node`, and that the solution `values` breaks by more than `tolerance`."""
    problem, x = layout.problem, values[layout.x]
    support = np.flatnonzero(x > WHOLE)
    counts = [count for count in node.counts if count.most > 0]
    # What the follower may strike: the hubs with a count, single sites, and the whole plan.
    singles = support[:, None] == np.arange(layout.choices)
    hubs = [count.members for count in counts]
    targets = np.vstack([*hubs, singles, np.ones(layout.choices)]) * ~layout.safe
    costs = np.array([*(count.most for count in counts), *[1] * len(support), problem.p], np.float64)
    covers = x[support, None] * layout.dense[support]
    shares, losses = _greedy_attacks(
        targets[:, support], costs, problem.r, covers, values[layout.y], layout.weights
    )

    counted_on = values[layout.pre] - values[layout.post]
    distinct = {
        round(loss, 9): share
        for share, loss in zip(shares, losses, strict=True)
        if loss > counted_on + tolerance
    }
    rows = []
    for share in distinct.values():
        used = [count for count, part in zip(counts, share, strict=False) if part]
        rows.append(strike_cut(layout, values, np.minimum(share @ targets, 1), used))
    return rows


def strike_cut(layout: Layout, values: np.ndarray, chance: np.ndarray, used: Iterable[Count] = ()) -> Row:
    """The cut of a follower who takes each open choice with its `chance`, which the `used` counts afford.

    `pre - post` is at least the weight of any customers, times y less the survivors who cover them.
    """
    survives = 1.0 - chance
    survivors = layout.covered_by @ (survives * values[layout.x])
    stakes = layout.weights * (values[layout.y] > survivors + _TINY)
    coefficients = np.concatenate([survives * (layout.covers @ stakes), -stakes, [1, -1]])
    return Row.of(coefficients, 0.0, needs=frozenset(used))


def _greedy_attacks(
    targets: np.ndarray, costs: np.ndarray, r: int, covers: np.ndarray, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Spend r strikes where each does most harm. A target that costs more than is left is struck in part.

    Returns the share of each target that is struck, [attacks, targets], and the losses [attacks].
    """
    each = np.arange(_STARTS)
    shares, chances = np.zeros((_STARTS, len(targets))), np.zeros((_STARTS, targets.shape[1]))
    left, losses = np.full(_STARTS, float(r)), np.zeros(_STARTS)
    spare_cover = covers.sum(0) - y
    while left.any():
        share = np.minimum(left[:, None] / costs, 1)
        trials = np.minimum(chances[:, None] + share[..., None] * targets, 1)
        harm = np.maximum(trials @ covers - spare_cover, 0) @ weights
        rate = (harm - losses[:, None]) / np.maximum(share * costs, _TINY)
        picks = rate.argmax(1) if shares.any() else np.resize(np.argsort(-rate[0], kind="stable"), _STARTS)
        shares[each, picks] += share[each, picks]
        left = np.maximum(left - costs[picks], 0)
        chances, losses = trials[each, picks], harm[each, picks]
    return shares, losses
