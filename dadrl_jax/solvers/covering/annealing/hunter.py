"""Where attacks are too many to list, a greedy search keeps the pool of them dangerous."""

from typing import NamedTuple

import numpy as np

from dadrl_jax.solvers.covering.annealing.cover import Cover, Reach
from dadrl_jax.solvers.covering.annealing.dice import below, uniform
from dadrl_jax.solvers.covering.annealing.scenarios import HOT, Table, any_hot_attack
from dadrl_jax.support.compiled import inlined, inner

_RIVALS = 6  # a new attack replaces the mildest of so many
_FRESH = 1.5  # with a spared share drawn up to this, a third of the hunts inherit nothing


class Hunt(NamedTuple):
    """An attack under construction, on the groups that r losses can uncover."""

    lost: np.ndarray  # bool [p]
    exposed: np.ndarray  # bool [p]
    standing: np.ndarray  # int32 [groups]: its slots that are not lost
    first: np.ndarray  # int64 [p + 2], into `groups`
    groups: np.ndarray  # int32 [pairs]: each slot's groups at risk


def empty_hunt(p: int, groups: int, r: int) -> Hunt:
    lost, exposed = np.zeros((2, p), bool)
    return Hunt(
        lost, exposed, np.zeros(groups, np.int32), np.zeros(p + 2, np.int64), np.zeros(groups * r, np.int32)
    )


@inner
def renew_pool(
    hunt: Hunt,
    reach: Reach,
    cover: Cover,
    table: Table,
    r: int,
    old: int,
    new: int,
    hunts: int,
    dice: np.ndarray,
) -> None:
    """Seek attacks that a swap has made dangerous: on those who lost a cover, and those who gained one."""
    _survey(hunt, cover, r)
    loss = 0.0
    for attempt in range(hunts):
        site = new if attempt % 2 else old
        degree = reach.first[site + 1] - reach.first[site]
        if degree == 0:
            continue
        target = cover.group_of[reach.customers[reach.first[site] + below(dice, degree)]]
        for slot in range(len(hunt.lost)):
            if hunt.lost[slot]:
                loss += _turn(hunt, cover, slot)

        # Uncover the target, inherit part of a hot attack, and spend the other strikes greedily.
        strikes = r - hunt.standing[target]
        for slot in cover.slots[target, : hunt.standing[target]]:
            loss += _turn(hunt, cover, np.int64(slot))
        parent, spared_share = any_hot_attack(dice), _FRESH * uniform(dice)
        for slot in range(len(hunt.lost)):
            inheritable = strikes > 0 and table.gone[slot, parent] > 0 and not hunt.lost[slot]
            if inheritable and uniform(dice) > spared_share:
                loss += _turn(hunt, cover, slot)
                strikes -= 1
        for left in range(strikes, 0, -1):
            slot = _most_promising(hunt, cover, left)
            if slot >= 0:
                loss += _turn(hunt, cover, slot)
        _admit(hunt, table, table.values[0] - loss, dice)


@inner
def _survey(hunt: Hunt, cover: Cover, r: int) -> None:
    """List each slot's groups at risk, by a counting sort, and start with no slot lost."""
    for index in range(len(hunt.first)):
        hunt.first[index] = 0
    for group in range(cover.used[0]):
        at_risk = cover.size[group] <= r
        for place in range(cover.size[group]):
            at_risk = at_risk and hunt.exposed[cover.slots[group, place]]
        hunt.standing[group] = cover.size[group] if at_risk else 0
        for place in range(hunt.standing[group]):
            hunt.first[cover.slots[group, place] + 2] += 1
    for slot in range(len(hunt.lost)):
        hunt.first[slot + 2] += hunt.first[slot + 1]
        hunt.lost[slot] = False
    for group in range(cover.used[0]):
        for place in range(hunt.standing[group]):
            after = cover.slots[group, place] + 1
            hunt.groups[hunt.first[after]] = group
            hunt.first[after] += 1


@inlined
def _turn(hunt: Hunt, cover: Cover, slot: int) -> float:
    """Strike a standing slot, or spare a lost one. Returns the change in the weight uncovered."""
    change, step = 0.0, 1 if hunt.lost[slot] else -1
    hunt.lost[slot] = not hunt.lost[slot]
    for index in range(hunt.first[slot], hunt.first[slot + 1]):
        group = hunt.groups[index]
        was = hunt.standing[group]
        hunt.standing[group] = was + step
        change += cover.weight[group] * ((was + step == 0) - (was == 0))
    return change


@inner
def _most_promising(hunt: Hunt, cover: Cover, strikes: int) -> int:
    """The slot that uncovers most. A group that needs several of the `strikes` left counts in part."""
    best, most = -1, -1.0
    for slot in range(len(hunt.lost)):
        if hunt.lost[slot] or not hunt.exposed[slot]:
            continue
        promise = np.float32(0)
        for index in range(hunt.first[slot], hunt.first[slot + 1]):
            group = np.uint32(hunt.groups[index])
            needed = hunt.standing[group]
            promise += cover.weight[group] * np.float32(needed <= strikes) / np.float32(needed * needed)
        if promise > most:
            best, most = slot, promise
    return best


@inner
def _admit(hunt: Hunt, table: Table, value: float, dice: np.ndarray) -> None:
    """Put the attack in the place of a mild one, unless the pool has it already."""
    for column in range(len(table.values)):
        if table.values[column] == value:
            same = True
            for slot in range(len(hunt.lost)):
                same = same and hunt.lost[slot] == (table.gone[slot, column] > 0)
            if same:
                return
    # Not the mildest of all: the pool would forget the regions that are safe only because it guards them.
    mild = -1
    for _ in range(_RIVALS):
        rival = HOT + below(dice, len(table.values) - HOT)
        if mild < 0 or table.values[rival] > table.values[mild]:
            mild = rival
    for slot in range(len(hunt.lost)):
        table.struck[slot, mild] = table.gone[slot, mild] = hunt.lost[slot]
    table.values[mild] = value
