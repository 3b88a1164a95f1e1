"""A bad attack, found quickly and not proven the worst. Import this module through `compiled.load`."""

import math
from collections.abc import Sequence

import numpy as np

from dadrl_jax.problem.groups import Groups
from dadrl_jax.support.compiled import inlined, kernel
from dadrl_jax.support.draws import uniform

_NOISE = 0.7  # in the logarithm of a slot's stake, so that the starts differ
_MOST_STEPS = 500_000  # of one annealing, which cannot be interrupted; otherwise it has one for each swap
_FIRST, _LAST = 0.3, 0.05  # temperatures, in shares of what one strike takes


def attacks(
    groups: Groups, r: int, known: Sequence[np.ndarray], peeled: int, rng: np.random.Generator
) -> np.ndarray:
    """int [attacks, r]: annealed from each `known` attack, bool [slots], and from so many `peeled` ones."""
    slots, count = groups.num_slots, len(groups.weights)
    lists = np.searchsorted(groups.slot, np.arange(slots + 1)), groups.group, groups.weights
    found = []
    for start in [*known, *[None] * peeled]:
        if start is None:
            order, standing = np.arange(slots), np.zeros(count, np.int64)
            peel(*lists, standing, order, r, rng.lognormal(0, _NOISE, slots))
        else:
            order = np.argsort(~start, kind="stable")
            standing = np.bincount(groups.group[np.isin(groups.slot, order[r:])], minlength=count)
        loss = groups.weights[1:] @ (standing[1:] == 0) or groups.weights.mean()
        temperatures = loss / r * np.geomspace(_FIRST, _LAST, min(r * (slots - r), _MOST_STEPS))
        found.append(order[:r].copy())
        anneal(*lists, standing, order, found[-1], temperatures, rng.integers(2**64, size=1, dtype=np.uint64))
    return np.array(found)


@kernel
def anneal(
    first: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    standing: np.ndarray,
    order: np.ndarray,
    worst: np.ndarray,
    temperatures: np.ndarray,
    rng: np.ndarray,
) -> None:
    """Swap the struck slots, which lead `order`, with the others. `worst` receives those that did most harm.

    A slot covers `groups[first[slot] : first[slot + 1]]`, and `standing` counts each group's unstruck slots.
    """
    r, loss, most = len(worst), 0.0, 0.0
    for temperature in temperatures:
        old, new = int(uniform(rng) * r), r + int(uniform(rng) * (len(order) - r))
        change = _shift(first, groups, weights, standing, order[old], 1)
        change += _shift(first, groups, weights, standing, order[new], -1)
        if change < temperature * math.log(1 - uniform(rng)):
            _shift(first, groups, weights, standing, order[new], 1)
            _shift(first, groups, weights, standing, order[old], -1)
            continue
        order[old], order[new] = order[new], order[old]
        loss += change
        if loss > most:
            most = loss
            for place in range(r):
                worst[place] = order[place]


@kernel
def peel(
    first: np.ndarray,
    groups: np.ndarray,
    weights: np.ndarray,
    standing: np.ndarray,
    order: np.ndarray,
    r: int,
    bias: np.ndarray,
) -> None:
    """From all of `order` struck, spare the slot that matters least, until the first r remain.

    This finds the attacks that do no harm until many sites are taken together, which swaps seldom do.
    """
    for struck in range(len(order), r, -1):
        least, chosen = np.inf, 0
        for place in range(struck):
            stake = 0.0
            for pair in range(first[order[place]], first[order[place] + 1]):
                stake += weights[groups[pair]] * (standing[groups[pair]] == 0)
            if stake * bias[order[place]] < least:
                least, chosen = stake * bias[order[place]], place
        _shift(first, groups, weights, standing, order[chosen], 1)
        order[chosen], order[struck - 1] = order[struck - 1], order[chosen]


@inlined
def _shift(
    first: np.ndarray, groups: np.ndarray, weights: np.ndarray, standing: np.ndarray, slot: int, by: int
) -> float:
    """Let a slot stand or fall. Returns the change in the weight that is lost."""
    change = 0.0
    for pair in range(first[slot], first[slot + 1]):
        group = groups[pair]
        change += weights[group] * (int(standing[group] + by == 0) - int(standing[group] == 0))
        standing[group] += by
    return change


def warm_up() -> None:
    whole, none = np.zeros(1, np.int64), np.zeros(0)
    anneal(whole, whole, none, whole, whole, whole, none, np.ones(1, np.uint64))
    peel(whole, whole, none, whole, whole, 1, none)
