"""A plan's customers, in groups that have the same covering slots. A move is valued group by group."""

from typing import NamedTuple

import numpy as np

from dadrl_jax.support.compiled import inlined, inner


class Reach(NamedTuple):
    """Who covers whom. Weights are whole and total under 2^24, so every float32 sum of them is exact."""

    first: np.ndarray  # int64 [sites + 1], into `customers`
    customers: np.ndarray  # uint32 [pairs]
    weights: np.ndarray  # float32 [customers], all above zero


class Cover(NamedTuple):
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


def empty_cover(customers: int, p: int, most_groups: int) -> Cover:
    """Only the groups in use are ever written, so the rest takes no memory."""
    groups = min(customers, most_groups) + 1
    return Cover(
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
def gather(reach: Reach, cover: Cover, site: int) -> int:
    """Add the site's customers to their groups' `amount`. Returns how many groups it `touched`.

    The caller must put those amounts back to zero.
    """
    touched = 0
    for customer in reach.customers[reach.first[site] : reach.first[site + 1]]:
        group = cover.group_of[customer]
        # Written without a branch, which the processor could not predict.
        cover.touched[np.uint32(touched)] = group
        touched += cover.amount[group] == 0
        cover.amount[group] += reach.weights[customer]
    return touched


@inner
def gather_change(reach: Reach, cover: Cover, slot: int, old: int, new: int) -> int:
    """As `gather`, for the customers of `new` less those of `old`, which is in `slot`."""
    touched = met = gather(reach, cover, new)
    for customer in reach.customers[reach.first[old] : reach.first[old + 1]]:
        group = cover.group_of[customer]
        if cover.amount[group] == 0:
            cover.touched[touched], cover.amount[group] = group, -cover.weight[group]
            touched += 1
    for group in cover.touched[:met]:
        for place in range(cover.size[group]):
            if cover.slots[group, place] == slot:
                cover.amount[group] -= cover.weight[group]
    return touched


@inner
def add(reach: Reach, cover: Cover, slot: int, site: int) -> None:
    """Open `site` in the empty `slot`. A group that it covers in part splits in two."""
    for group in cover.touched[: gather(reach, cover, site)]:
        covered = np.int64(group)
        if cover.amount[group] < cover.weight[group]:
            covered = cover.used[0]
            cover.used[0] += 1
            cover.weight[group] -= cover.amount[group]
            cover.weight[covered], cover.size[covered] = cover.amount[group], cover.size[group]
            for place in range(cover.size[group]):
                cover.slots[covered, place] = cover.slots[group, place]
        cover.slots[covered, cover.size[covered]] = slot
        cover.size[covered] += 1
        cover.successor[group], cover.amount[group] = covered, 0
    for customer in reach.customers[reach.first[site] : reach.first[site + 1]]:
        cover.group_of[customer] = cover.successor[cover.group_of[customer]]


@inner
def swap(reach: Reach, cover: Cover, slot: int, old: int, new: int) -> None:
    """Put `new` in the place of `old`, which is in `slot`."""
    for group in cover.touched[: gather(reach, cover, old)]:
        cover.size[group] -= 1
        for place in range(cover.size[group]):
            if cover.slots[group, place] == slot:
                cover.slots[group, place] = cover.slots[group, cover.size[group]]
        cover.amount[group] = 0
    add(reach, cover, slot, new)


@inner
def rebuild(reach: Reach, cover: Cover, plan: np.ndarray, total_weight: float) -> int:
    """Make the fewest groups for `plan`. Returns their number."""
    for customer in range(len(cover.group_of)):
        cover.group_of[customer] = 0
    cover.weight[0], cover.size[0], cover.used[0] = total_weight, 0, 1
    for slot in range(len(plan)):
        add(reach, cover, slot, plan[slot])
    return cover.used[0]
