"""A plan's value in each of a table of scenarios, kept up to date as its sites change.

A scenario is a column. The first `BEFORE` columns bound `pre`, and the others `post`. The first `HOT` columns
are the ones that mattered lately: they screen the candidates for a slot, and the rest confirm the one drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from dadrl_jax.compiled import inlined, inner, vectorised
from dadrl_jax.solvers.search.cover import Cover
from dadrl_jax.solvers.search.dice import uniform

BEFORE = 8  # one vector of float32 on most processors
HOT = BEFORE + 32
_SHORTFALL_COST = 4.0  # of a unit of a required `post`, in units of the objective


class Table(NamedTuple):
    struck: np.ndarray  # float32 [p, scenarios]: 1 where a slot is attacked
    gone: np.ndarray  # float32 [p, scenarios]: the chance that a slot is lost, or 1 if it is full
    values: np.ndarray  # float32 [scenarios]
    # Scratch, each float32 [scenarios].
    stake: np.ndarray
    trial: np.ndarray
    product: np.ndarray


class Goal(NamedTuple):
    """What the search maximises."""

    pre_weight: float
    post_weight: float
    least_post: float
    softness: float  # scenarios within about this of the worst count against a plan too
    depth: int  # a customer with more covers than this is covered in every scenario


def table_of(struck: np.ndarray) -> Table:
    return Table(struck, np.zeros_like(struck), *np.zeros((4, struck.shape[1]), np.float32))


@inner
def add_exposed(table: Table, cover: Cover, group: int, slot: int, amount: float, into: np.ndarray) -> None:
    """Add `amount` to `into` in each scenario, times the chance that all the group's other slots are gone."""
    product, last = table.product, -1
    factors = 0
    for other in cover.slots[group, : cover.size[group]]:
        if other == slot:
            continue
        # The last factor waits, so that one or two of them take a single pass.
        if factors == 1:
            for column in range(len(into)):
                product[column] = amount * table.gone[last, column]
        elif factors > 1:
            for column in range(len(into)):
                product[column] *= table.gone[last, column]
        last, factors = other, factors + 1
    if factors == 0:
        for column in range(len(into)):
            into[column] += amount
    elif factors == 1:
        for column in range(len(into)):
            into[column] += amount * table.gone[last, column]
    else:
        for column in range(len(into)):
            into[column] += product[column] * table.gone[last, column]


@inner
def stake_gathered(table: Table, cover: Cover, goal: Goal, slot: int, touched: int) -> None:
    """Of the amounts that were gathered, the weight that only `slot` would cover, in every scenario."""
    for column in range(len(table.stake)):
        table.stake[column] = 0
    for group in cover.touched[:touched]:
        if cover.size[group] <= goal.depth + 1 and cover.amount[group] != 0:
            add_exposed(table, cover, group, slot, cover.amount[group], table.stake)
        cover.amount[group] = 0


@vectorised
def without_slot(table: Table, slot: int, fragility: float, capacity: float, into: np.ndarray) -> None:
    """The values `into` [some scenarios] once `slot` is empty, given the `stake` of its site."""
    for column in range(len(into)):
        gone = table.gone[slot, column]
        full = gone - table.struck[slot, column] * fragility
        into[column] = table.values[column] - (np.float32(1) - gone) * table.stake[column] - full * capacity


@vectorised
def with_site(
    table: Table, slot: int, fragility: float, capacity: float, hole: np.ndarray, into: np.ndarray
) -> None:
    """The values `into` [some scenarios] once a site with the `stake` fills the `hole` at `slot`."""
    for column in range(len(into)):
        survives = np.float32(1) - table.struck[slot, column] * fragility
        into[column] = hole[column] + survives * min(table.stake[column], capacity)


@vectorised
def commit(table: Table, slot: int, fragility: float, capacity: float) -> None:
    """Make the `trial` values the plan's own."""
    for column in range(len(table.values)):
        full = np.float32(table.stake[column] > capacity)
        table.gone[slot, column] = max(table.struck[slot, column] * fragility, full)
        table.values[column] = table.trial[column]


@vectorised
def least(values: np.ndarray) -> np.float32:
    """Values are never negative, so they order as their bits do, and a minimum of integers vectorises."""
    bits = values.view(np.int32)
    lowest = bits[0]
    for index in range(len(bits)):
        lowest = min(lowest, bits[index])
    return np.int32(lowest).view(np.float32)


@inner
def worth(goal: Goal, values: np.ndarray) -> float:
    """The objective, less the cost of falling short of a required `post`."""
    return _worth(goal, least(values[:BEFORE]), least(values[BEFORE:]))


@inlined
def _worth(goal: Goal, pre: float, post: float) -> float:
    shortfall = max(goal.least_post - post, 0.0) * _SHORTFALL_COST * (goal.pre_weight + goal.post_weight)
    return goal.pre_weight * pre + goal.post_weight * post - shortfall


@vectorised
def energy(goal: Goal, values: np.ndarray) -> float:
    """The worth with a soft minimum for `post`, so that easing the second worst scenario counts too."""
    after = values[BEFORE:]
    post, near, scale = least(after), np.float32(0), np.float32(0.25 / goal.softness)
    for column in range(len(after)):
        # (1 - x / 4)^4 stands for exp(-x), and vectorises.
        closeness = max(np.float32(1) - (after[column] - post) * scale, np.float32(0))
        near += (closeness * closeness) * (closeness * closeness)
    post_matters = goal.post_weight + (goal.least_post > 0) * goal.pre_weight
    return _worth(goal, least(values[:BEFORE]), post) - post_matters * goal.softness * math.log(near)


@inlined
def any_hot_attack(dice: np.ndarray) -> int:
    return BEFORE + int(uniform(dice) * (HOT - BEFORE))


@inner
def promote_worst(table: Table, values: np.ndarray, dice: np.ndarray) -> None:
    """Unless the scenario that is worst in `values` is hot, swap it with a random hot one."""
    post, worst, place = least(values[BEFORE:]), BEFORE, any_hot_attack(dice)
    while values[worst] != post:
        worst += 1
    if worst < HOT:
        return
    struck, gone = table.struck, table.gone
    for slot in range(len(struck)):
        struck[slot, worst], struck[slot, place] = struck[slot, place], struck[slot, worst]
        gone[slot, worst], gone[slot, place] = gone[slot, place], gone[slot, worst]
    table.values[worst], table.values[place] = table.values[place], table.values[worst]
