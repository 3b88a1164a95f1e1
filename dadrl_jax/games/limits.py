"""Which plans are allowed: p sites, with the kept ones, without the barred ones, and enough of today's.

Each limit but p is a row of amounts, so that whatever reads rows obeys all of them.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from dadrl_jax.model.parts import Limit
from dadrl_jax.model.setting import Setting, site_mask
from dadrl_jax.support.errors import InputError


def limits_of(setting: Setting) -> tuple[Limit, ...]:
    """Those that bind, after refusing any that no plan can meet."""
    _check(setting)
    limits = []
    if setting.keep:
        limits.append(Limit("keep", 1.0 * site_mask(setting, setting.keep), least=len(setting.keep)))
    if setting.barred:
        limits.append(Limit("barred", 1.0 * site_mask(setting, setting.barred), most=0))
    if setting.least_staying:
        limits.append(Limit("move", 1.0 * site_mask(setting, setting.open), least=setting.least_staying))
    return tuple(limits)


def _check(setting: Setting) -> None:
    p, keep, move = setting.p, setting.keep, setting.move
    if both := set(keep) & set(setting.barred):
        raise InputError(f"site {min(both)} is both kept and barred")
    if len(keep) > p:
        raise InputError(f"{len(keep)} sites are kept, but p={p}, and kept sites count within p")
    if p > (usable := setting.num_sites - len(setting.barred)):
        raise InputError(f"p={p} is above the number of sites that may open, {usable}")
    if move and not setting.open:
        raise InputError("move says how many of today's sites may close, and needs those sites in open")
    if (closing := len(set(setting.open) & set(setting.barred))) > move:
        raise InputError(f"{closing} of today's sites are barred, but move={move} lets fewer close")
    if (needed := len(keep) + staying_to_pick(setting)) > p:
        raise InputError(f"with move={move}, {needed} sites must be open, but p={p}")


def staying_to_pick(setting: Setting) -> int:
    """How many of today's sites every plan holds besides the kept ones."""
    return max(setting.least_staying - len(set(setting.keep) & set(setting.open)), 0)


def count_plans(setting: Setting) -> int:
    old, new, splits = _choices(setting)
    return sum(math.comb(len(old), staying) * math.comb(len(new), added) for staying, added in splits)


def all_plans(setting: Setting) -> Iterator[tuple[int, ...]]:
    old, new, splits = _choices(setting)
    for staying, added in splits:
        for some_old in itertools.combinations(old, staying):
            for some_new in itertools.combinations(new, added):
                yield (*setting.keep, *some_old, *some_new)


def random_plan(setting: Setting, rng: np.random.Generator) -> list[int]:
    free, today = _free(setting), site_mask(setting, setting.open)
    staying = rng.choice(np.flatnonzero(free & today), staying_to_pick(setting), replace=False)
    free[staying] = False
    others = rng.choice(np.flatnonzero(free), setting.p - len(setting.keep) - len(staying), replace=False)
    return [*setting.keep, *staying.tolist(), *others.tolist()]


def richest_plan(setting: Setting, profit: np.ndarray) -> np.ndarray:
    """The allowed plan with the largest sum of `profit` [sites]."""
    ranked = profit.astype(np.float64)
    ranked[list(setting.keep)], ranked[list(setting.barred)] = np.inf, -np.inf
    if setting.least_staying:
        today = np.array(setting.open)
        ranked[today[np.argsort(-ranked[today])[: setting.least_staying]]] = np.inf
    return np.argpartition(-ranked, setting.p - 1)[: setting.p]


def _free(setting: Setting) -> np.ndarray:
    return ~site_mask(setting, setting.keep + setting.barred)


def _choices(setting: Setting) -> tuple[list[int], list[int], list[tuple[int, int]]]:
    """The free sites that are open today, the others, and how many of each a plan may hold."""
    free, today = _free(setting), site_mask(setting, setting.open)
    old, new = np.flatnonzero(free & today).tolist(), np.flatnonzero(free & ~today).tolist()
    picks = setting.p - len(setting.keep)
    staying = range(staying_to_pick(setting), min(len(old), picks) + 1)
    return old, new, [(count, picks - count) for count in staying]
