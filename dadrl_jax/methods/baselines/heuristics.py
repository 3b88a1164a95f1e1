"""The baselines' steps. Ties go to the lowest site number."""

from collections.abc import Iterator

import numpy as np

from dadrl_jax.methods.baselines.guide import Guide, better, swapped
from dadrl_jax.support.errors import InputError

_MAX_STINGY_SITES = 5_000

_POPULATION, _GENERATIONS, _ELITE, _TOURNAMENT, _MUTATION = 100, 100, 2, 3, 0.5
_MOVES, _HOT, _COLD = 5_000, 0.3, 0.02  # temperatures, as shares of the mean effect of a random swap
_LOOKAHEAD = 48  # annealing moves valued at once; those after the first accepted one are drawn again
_TABU_STEPS, _TABU_STEPS_PER_FACILITY, _STAY_CLOSED, _STAY_OPEN = 100, 10, 7, 3
_SHAKES, _WIDEST_SHAKE = 20, 5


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


def genetic_algorithm(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """GA: a child has its parents' common sites and a random choice of their others, and may mutate."""
    p, children = guide.problem.p, _POPULATION - _ELITE
    each = np.arange(children)
    priority = np.select([guide.is_kept, guide.is_barred], [np.inf, -np.inf])

    def highest(keys: np.ndarray) -> np.ndarray:
        plans = np.zeros(keys.shape, bool)
        ranked = np.argpartition(keys + priority + rng.random(keys.shape), -p, axis=1)
        np.put_along_axis(plans, ranked[:, -p:], True, axis=1)
        return plans

    def winners() -> np.ndarray:
        # The population is sorted, best first, so the lowest number wins a tournament.
        return plans[rng.integers(_POPULATION, size=(children, _TOURNAMENT)).min(1)]

    plans = highest(np.zeros((_POPULATION, len(priority))))
    values = guide.of_plans(plans)
    for generation in range(_GENERATIONS + 1):
        order = np.argsort(-values, kind="stable")
        plans, values = plans[order], values[order]
        yield np.flatnonzero(plans[0])
        if generation < _GENERATIONS:
            offspring = highest(winners().astype(float) + winners())
            keys, mutants = rng.random(offspring.shape), each[rng.random(children) < _MUTATION]
            leaving = (keys + (offspring & ~guide.is_kept)).argmax(1)[mutants]
            joining = (keys + (~offspring & ~guide.is_barred)).argmax(1)[mutants]
            offspring[mutants, leaving], offspring[mutants, joining] = False, True
            plans[_ELITE:], values[_ELITE:] = offspring, guide.of_plans(offspring)


def simulated_annealing(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """SA: random swaps from a random plan, accepted by Metropolis's rule under geometric cooling."""

    def propose(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        slots, sites = rng.choice(guide.movable(plan), count), rng.choice(guide.closed(plan), count)
        return slots, sites, guide.after_moves(plan, slots, sites)

    yield (plan := guide.random_plan(rng))
    value = best = guide.value(plan)
    temperatures = np.abs(propose(100)[2] - value).mean() * np.geomspace(_HOT, _COLD, _MOVES)
    tolerances = temperatures * rng.exponential(size=_MOVES)
    move = 0
    while move < _MOVES:
        tolerated = tolerances[move : move + _LOOKAHEAD]
        slots, sites, values = propose(len(tolerated))
        accepted = np.flatnonzero(values >= value - tolerated)
        move += accepted[0] + 1 if len(accepted) else len(tolerated)
        if len(accepted):
            plan, value = swapped(plan, slots[accepted[0]], sites[accepted[0]]), values[accepted[0]]
            if better(value, best):
                best = value
                yield plan


def tabu_search(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """TS: from GM's plan, make the best swap that undoes no recent one, or that beats the best plan."""
    for plan in greedy_myopic(guide, rng):
        yield plan
    best = guide.value(plan)
    # Shorter on a small problem, so that some swap is always allowed.
    stay_open = min(_STAY_OPEN, len(guide.movable(plan)) // 2)
    stay_closed = min(_STAY_CLOSED, len(guide.closed(plan)) // 2)
    frozen_until = np.full(guide.problem.num_sites, -1)
    for step in range(min(_TABU_STEPS, _TABU_STEPS_PER_FACILITY * len(plan))):
        slots, sites = guide.all_swaps(plan)
        values = guide.after_moves(plan, slots, sites)
        free = (frozen_until[plan[slots]] < step) & (frozen_until[sites] < step)
        values = np.where(free | better(values, best), values, -np.inf)
        move = rng.choice(np.flatnonzero(values == values.max()))
        frozen_until[[plan[slots[move]], sites[move]]] = step + stay_closed, step + stay_open
        plan = swapped(plan, slots[move], sites[move])
        if better(values[move], best):
            best = values[move]
            yield plan


def variable_neighbourhood_search(guide: Guide, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """VNS: replace k sites at random and descend; k returns to 1 after a success, and else grows."""
    for plan in descend(guide, guide.random_plan(rng)):
        yield plan
    best, size = guide.value(plan), 1
    widest = min(_WIDEST_SHAKE, len(guide.movable(plan)), len(guide.closed(plan)))
    for _ in range(_SHAKES):
        shaken = plan.copy()
        slots = rng.choice(guide.movable(plan), size, replace=False)
        shaken[slots] = rng.choice(guide.closed(plan), size, replace=False)
        *_, settled = descend(guide, np.sort(shaken))
        if better(value := guide.value(settled), best):
            best, size = value, 1
            yield (plan := settled)
        else:
            size = size % widest + 1
