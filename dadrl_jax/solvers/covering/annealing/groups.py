"""A plan's customers, in groups that have the same covering slots. A move is valued group by group."""

from typing import NamedTuple

import numpy as np

from dadrl_jax.support.compiled import inlined, inner


class Reach(NamedTuple):
    """Who covers whom. Weights are whole and total under 2^24, so every float32 sum of them is exact."""

    first: np.ndarray  # int64 [sites + 1], into `customers`
    customers: np.ndarray  # uint32 [pairs]
    weights: np.ndarray  # float32 [customers], all above zero


class PlanGroups(NamedTuple):
    """No group is empty. After a removal two may have the same slots, until the next `rebuild`."""

    group_of: np.ndarray  # uint32 [customers]
    weight: np.ndarray  # float32 [groups]
    size: np.ndarray  # int32 [groups]: how many slots cover it
    slots: np.ndarray  # int32 [groups, p]: those slots
    used: np.ndarray  # int64 [1]: the groups in use
    # What `gather` finds, and scratch.
    touched: np.ndarray  # uint32 [groups + 1]
    amount: np.ndarray  # float32 [groups]; all zero between uses
    successor: np.ndarray  # uint32 [groups]


def empty_groups(customers: int, p: int, most_groups: int) -> PlanGroups:
    """Only the groups in use are ever written, so the rest takes no memory."""
    groups = min(customers, most_groups) + 1
    return PlanGroups(
        group_of=np.zeros(customers, np.uint32),
        weight=np.zeros(groups, np.float32),
        size=np.zeros(groups, np.int32),
        slots=np.empty((groups, p), np.int32),
        used=np.zeros(1, np.int64),
        touched=np.zeros(groups + 1, np.uint32),
        amount=np.zeros(groups, np.float32),
        successor=np.zeros(groups, np.uint32),
    )


@inlined
def gather(reach: Reach, groups: PlanGroups, site: int) -> int:
    """Add the site's customers to their groups' `amount`. Returns how many groups it `touched`.

    The caller must put those amounts back to zero.
    """
    touched = 0
    for customer in reach.customers[reach.first[site] : reach.first[site + 1]]:
        group = groups.group_of[customer]
        # Written without a branch, which the processor could not predict.
        groups.touched[np.uint32(touched)] = group
        touched += groups.amount[group] == 0
        groups.amount[group] += reach.weights[customer]
    return touched


@inner
def gather_change(reach: Reach, groups: PlanGroups, slot: int, old: int, new: int) -> int:
    """As `gather`, for the customers of `new` less those of `old`, which is in `slot`."""
    touched = met = gather(reach, groups, new)
    for customer in reach.customers[reach.first[old] : reach.first[old + 1]]:
        group = groups.group_of[customer]
        if groups.amount[group] == 0:
            groups.touched[touched], groups.amount[group] = group, -groups.weight[group]
            touched += 1
    for group in groups.touched[:met]:
        for place in range(groups.size[group]):
            if groups.slots[group, place] == slot:
                groups.amount[group] -= groups.weight[group]
    return touched


@inner
def add(reach: Reach, groups: PlanGroups, slot: int, site: int) -> None:
    """Open `site` in the empty `slot`. A group that it covers in part splits in two."""
    for group in groups.touched[: gather(reach, groups, site)]:
        covered = np.int64(group)
        if groups.amount[group] < groups.weight[group]:
            covered = groups.used[0]
            groups.used[0] += 1
            groups.weight[group] -= groups.amount[group]
            groups.weight[covered], groups.size[covered] = groups.amount[group], groups.size[group]
            for place in range(groups.size[group]):
                groups.slots[covered, place] = groups.slots[group, place]
        groups.slots[covered, groups.size[covered]] = slot
        groups.size[covered] += 1
        groups.successor[group], groups.amount[group] = covered, 0
    for customer in reach.customers[reach.first[site] : reach.first[site + 1]]:
        groups.group_of[customer] = groups.successor[groups.group_of[customer]]


@inner
def swap(reach: Reach, groups: PlanGroups, slot: int, old: int, new: int) -> None:
    """Put `new` in the place of `old`, which is in `slot`."""
    for group in groups.touched[: gather(reach, groups, old)]:
        groups.size[group] -= 1
        for place in range(groups.size[group]):
            if groups.slots[group, place] == slot:
                groups.slots[group, place] = groups.slots[group, groups.size[group]]
        groups.amount[group] = 0
    add(reach, groups, slot, new)


@inner
def rebuild(reach: Reach, groups: PlanGroups, plan: np.ndarray, total_weight: float) -> int:
    """Make the fewest groups for `plan`. Returns their number."""
    for customer in range(len(groups.group_of)):
        groups.group_of[customer] = 0
    groups.weight[0], groups.size[0], groups.used[0] = total_weight, 0, 1
    for slot in range(len(plan)):
        add(reach, groups, slot, plan[slot])
    return groups.used[0]
