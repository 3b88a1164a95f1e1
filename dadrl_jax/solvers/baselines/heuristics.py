"""The constructive and local-search baselines. Ties go to the lowest site number."""

from collections.abc import Iterator

import numpy as np

from dadrl_jax.solvers.baselines.guide import Guide, better, swapped
from dadrl_jax.support.errors import InputError

_MAX_STINGY_SITES = 5_000


def greedy_myopic(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """GM: open the site that raises the objective most, until p are open."""
    plan = guide.kept
    while len(plan) < guide.problem.p:
        yield (plan := _with_best_site(guide, plan))


def greedy_exchange(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """GE: as GM, but after each addition, swap sites for as long as that helps."""
    plan = guide.kept
    while len(plan) < guide.problem.p:
        grown = _with_best_site(guide, plan)
        for plan in descend(guide, grown):
            yield plan


def global_interchange(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """GI: from GM's plan, make the best of all swaps for as long as that helps."""
    for plan in greedy_myopic(guide, rng):
        yield plan
    yield from descend(guide, plan)


def stingy(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Stingy: open every site, then close the one that is missed least, until p are left."""
    plan = np.flatnonzero(~guide.is_barred)
    if len(plan) > _MAX_STINGY_SITES:
        raise InputError(
            f"stingy starts with every site open and takes at most {_MAX_STINGY_SITES:,} sites, "
            f"not {len(plan):,}: use gm or auto"
        )
    while len(plan) > guide.problem.p:
        slots = guide.movable(plan)
        yield (plan := np.delete(plan, slots[guide.after_moves(plan, slots, None).argmax()]))


def alternate_selection(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """AS: from a random plan, give each facility a district, move it to its district's best site, and repeat.

    A site belongs to the facility whose cover it overlaps most, which needs no coordinates.
    """
    yield (plan := guide.random_plan(rng))
    cover = guide.problem.cover.astype(np.float32)
    value, moved = guide.value(plan), True
    while moved:
        moved, sites = False, guide.closed(plan)
        owners = plan[(cover @ cover[plan].T).toarray()[sites].argmax(1)]
        for facility in np.intersect1d(owners, plan[guide.movable(plan)]):
            district, slot = sites[owners == facility], int(np.searchsorted(plan, facility))
            values = guide.after_moves(plan, np.full(len(district), slot), district)
            if better(values.max(), value):
                value, moved = values.max(), True
                yield (plan := swapped(plan, slot, district[values.argmax()]))


def descend(guide: Guide, plan: np.ndarray) -> Iterator[np.ndarray]:
    """`plan`, and then the plan after each best swap, down to one that no swap improves."""
    yield plan
    value = guide.value(plan)
    while True:
        slots, sites = guide.all_swaps(plan)
        values = guide.after_moves(plan, slots, sites)
        move = values.argmax()
        if not better(values[move], value):
            return
        value = values[move]
        yield (plan := swapped(plan, slots[move], sites[move]))


def _with_best_site(guide: Guide, plan: np.ndarray) -> np.ndarray:
    sites = guide.closed(plan)
    values = guide.after_moves(plan, np.full(len(sites), -1), sites)
    return np.sort(np.append(plan, sites[values.argmax()]))
