"""A plan's value in each of a table of scenarios, kept up to date as its sites change.

A scenario is a column. The first `BEFORE` columns bound `pre`, and the others `post`. The first `HOT` columns
are the ones that mattered lately: they screen the candidates for a slot, and the rest confirm the one drawn.
Columns are worked on in blocks of `WIDTH`, each named by its `start`.
"""

import math
from typing import NamedTuple

import numpy as np

from dadrl_jax.solvers.covering.annealing.groups import PlanGroups
from dadrl_jax.support import lanes
from dadrl_jax.support.compiled import inlined, inner
from dadrl_jax.support.draws import uniform
from dadrl_jax.support.lanes import (
    WIDTH,
    Lanes,
    filled,
    greater,
    least,
    lesser,
    load,
    store,
    total,
)

BEFORE = 8  # only capacities need more than one
HOT = WIDTH
_SHORTFALL_COST = 4.0  # of a unit of a required `post`, in units of the objective
# Added to the hot columns, these leave only one kind in a minimum.
_ONLY_BEFORE = np.where(np.arange(HOT) < BEFORE, 0, np.inf).astype(np.float32)
_ONLY_AFTER = np.where(np.arange(HOT) < BEFORE, np.inf, 0).astype(np.float32)


class ScenarioTable(NamedTuple):
    struck: np.ndarray  # float32 [p, scenarios]: 1 where a slot is attacked
    gone: np.ndarray  # float32 [p, scenarios]: the chance that a slot is lost, or 1 if it is full
    values: np.ndarray  # float32 [scenarios]
    # Scratch, each float32 [scenarios].
    stake: np.ndarray
    trial: np.ndarray


class Goal(NamedTuple):
    """What the search maximises."""

    pre_weight: float
    post_weight: float
    least_post: float
    softness: float  # scenarios within about this of the worst count against a plan too
    depth: int  # a customer with more covers than this is covered in every scenario


def table_of(attacks: np.ndarray) -> ScenarioTable:
    """`attacks` is bool [scenarios - BEFORE, p]."""
    p, columns = attacks.shape[1], BEFORE + len(attacks)
    table = ScenarioTable(lanes.zeros(p, columns), lanes.zeros(p, columns), *lanes.zeros(3, columns))
    table.struck[:, BEFORE:] = attacks.T
    return table


@inlined
def exposure(table: ScenarioTable, groups: PlanGroups, group: int, slot: int, start: int) -> Lanes:
    """The chance that all the group's slots are gone, other than `slot`."""
    chance = filled(1)
    for other in groups.slots[group, : groups.size[group]]:
        if other != slot:
            chance = chance * load(table.gone[other], start)
    return chance


@inner
def add_exposed(
    table: ScenarioTable, groups: PlanGroups, group: int, slot: int, amount: float, into: np.ndarray
) -> None:
    """Add `amount` to `into` in each scenario, times the group's `exposure`."""
    for start in range(0, len(into), WIDTH):
        store(into, start, load(into, start) + amount * exposure(table, groups, group, slot, start))


@inner
def stake_gathered(table: ScenarioTable, groups: PlanGroups, goal: Goal, slot: int, touched: int) -> None:
    """Of the amounts that were gathered, the weight that only `slot` would cover, in every scenario."""
    for start in range(0, len(table.stake), WIDTH):
        store(table.stake, start, filled(0))
    for group in groups.touched[:touched]:
        if groups.size[group] <= goal.depth + 1 and groups.amount[group] != 0:
            add_exposed(table, groups, group, slot, groups.amount[group], table.stake)
        groups.amount[group] = 0


@inlined
def without_site(
    table: ScenarioTable, slot: int, start: int, fragility: float, capacity: float, stake: Lanes
) -> Lanes:
    """The values once `slot` is empty, given the `stake` of its site."""
    gone = load(table.gone[slot], start)
    full = gone - load(table.struck[slot], start) * fragility
    return load(table.values, start) - (1 - gone) * stake - full * capacity


@inlined
def site_adds(
    table: ScenarioTable, slot: int, start: int, fragility: float, capacity: float, stake: Lanes
) -> Lanes:
    """What a site with this `stake` adds to the values, in the empty `slot`."""
    survives = 1 - load(table.struck[slot], start) * fragility
    return survives * lesser(stake, capacity)


@inner
def commit(table: ScenarioTable, slot: int, fragility: float, capacity: float) -> None:
    """Make the `trial` values the plan's own."""
    for start in range(0, len(table.values), WIDTH):
        full = lesser(
            greater(load(table.stake, start) - capacity, 0), 1
        )  # 0 or 1, since both are whole numbers
        store(table.gone[slot], start, greater(load(table.struck[slot], start) * fragility, full))
        store(table.values, start, load(table.trial, start))


@inlined
def _pre_and_post(values: np.ndarray) -> tuple[float, float]:
    lowest = load(values, 0) + load(_ONLY_AFTER, 0)
    for start in range(HOT, len(values), WIDTH):
        lowest = lesser(lowest, load(values, start))
    return least(load(values, 0) + load(_ONLY_BEFORE, 0)), least(lowest)


@inner
def worth(goal: Goal, values: np.ndarray) -> float:
    """The objective, less the cost of falling short of a required `post`."""
    pre, post = _pre_and_post(values)
    return _worth(goal, pre, post)


@inlined
def _worth(goal: Goal, pre: float, post: float) -> float:
    shortfall = max(goal.least_post - post, 0.0) * _SHORTFALL_COST * (goal.pre_weight + goal.post_weight)
    return goal.pre_weight * pre + goal.post_weight * post - shortfall


@inlined
def energy(goal: Goal, values: np.ndarray, floor: float) -> float:
    """The worth with a soft minimum for `post`, so that easing the second worst scenario counts too.

    If the worth is already below `floor`, that is returned.
    """
    pre, post = _pre_and_post(values)
    value = _worth(goal, pre, post)
    if value < floor:
        return value
    near = _closeness(load(values, 0) + load(_ONLY_AFTER, 0) - post, goal.softness)
    for start in range(HOT, len(values), WIDTH):
        near = near + _closeness(load(values, start) - post, goal.softness)
    post_matters = goal.post_weight + (goal.least_post > 0) * goal.pre_weight
    return value - post_matters * goal.softness * math.log(total(near))


@inlined
def _closeness(excess: Lanes, softness: float) -> Lanes:
    """(1 - x / 4)^4, which stands for exp(-x), at x = `excess` / `softness`."""
    root = greater(1 - excess * (0.25 / softness), 0)
    return (root * root) * (root * root)


@inlined
def any_hot_attack(rng: np.ndarray) -> int:
    return BEFORE + int(uniform(rng) * (HOT - BEFORE))


@inner
def promote_worst(table: ScenarioTable, values: np.ndarray, rng: np.ndarray) -> None:
    """Unless the scenario that is worst in `values` is hot, swap it with a random hot one."""
    post, worst, place = _pre_and_post(values)[1], BEFORE, any_hot_attack(rng)
    while values[worst] != post:
        worst += 1
    if worst < HOT:
        return
    struck, gone = table.struck, table.gone
    for slot in range(len(struck)):
        struck[slot, worst], struck[slot, place] = struck[slot, place], struck[slot, worst]
        gone[slot, worst], gone[slot, place] = gone[slot, place], gone[slot, worst]
    table.values[worst], table.values[place] = table.values[place], table.values[worst]
