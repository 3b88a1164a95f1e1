"""Where attacks are too many to list, a greedy search keeps the pool of them dangerous."""

from typing import NamedTuple

import numpy as np

from dadrl_jax.solvers.covering.annealing.groups import PlanGroups, Reach
from dadrl_jax.solvers.covering.annealing.scenarios import HOT, ScenarioTable, any_hot_attack
from dadrl_jax.support.compiled import inlined, inner
from dadrl_jax.support.draws import below, uniform

_RIVALS = 6  # a new attack replaces the mildest of so many
_FRESH = 1.5  # with a spared share drawn up to this, a third of the drafts inherit nothing


class Draft(NamedTuple):
    """An attack under construction, on the groups that r losses can uncover."""

    lost: np.ndarray  # bool [p]
    exposed: np.ndarray  # bool [p]
    standing: np.ndarray  # int32 [groups]: its slots that are not lost
    first: np.ndarray  # int64 [p + 2], into `groups`
    groups: np.ndarray  # int32 [pairs]: each slot's groups at risk


def empty_draft(p: int, groups: int, r: int) -> Draft:
    lost, exposed = np.zeros((2, p), bool)
    return Draft(
        lost, exposed, np.zeros(groups, np.int32), np.zeros(p + 2, np.int64), np.zeros(groups * r, np.int32)
    )


@inner
def renew_pool(
    draft: Draft,
    reach: Reach,
    groups: PlanGroups,
    table: ScenarioTable,
    r: int,
    old: int,
    new: int,
    drafts: int,
    rng: np.ndarray,
) -> None:
    """Seek attacks that a swap has made dangerous: on those who lost a cover, and those who gained one."""
    _survey(draft, groups, r)
    loss = 0.0
    for attempt in range(drafts):
        site = new if attempt % 2 else old
        degree = reach.first[site + 1] - reach.first[site]
        if degree == 0:
            continue
        target = groups.group_of[reach.customers[reach.first[site] + below(rng, degree)]]
        for slot in range(len(draft.lost)):
            if draft.lost[slot]:
                loss += _turn(draft, groups, slot)

        # Uncover the target, inherit part of a hot attack, and spend the other strikes greedily.
        strikes = r - draft.standing[target]
        for slot in groups.slots[target, : draft.standing[target]]:
            loss += _turn(draft, groups, np.int64(slot))
        parent, spared_share = any_hot_attack(rng), _FRESH * uniform(rng)
        for slot in range(len(draft.lost)):
            inheritable = strikes > 0 and table.gone[slot, parent] > 0 and not draft.lost[slot]
            if inheritable and uniform(rng) > spared_share:
                loss += _turn(draft, groups, slot)
                strikes -= 1
        for left in range(strikes, 0, -1):
            slot = _most_promising(draft, groups, left)
            if slot >= 0:
                loss += _turn(draft, groups, slot)
        _admit(draft, table, table.values[0] - loss, rng)


@inner
def _survey(draft: Draft, groups: PlanGroups, r: int) -> None:
    """List each slot's groups at risk, by a counting sort, and start with no slot lost."""
    for index in range(len(draft.first)):
        draft.first[index] = 0
    for group in range(groups.used[0]):
        at_risk = groups.size[group] <= r
        for place in range(groups.size[group]):
            at_risk = at_risk and draft.exposed[groups.slots[group, place]]
        draft.standing[group] = groups.size[group] if at_risk else 0
        for place in range(draft.standing[group]):
            draft.first[groups.slots[group, place] + 2] += 1
    for slot in range(len(draft.lost)):
        draft.first[slot + 2] += draft.first[slot + 1]
        draft.lost[slot] = False
    for group in range(groups.used[0]):
        for place in range(draft.standing[group]):
            after = groups.slots[group, place] + 1
            draft.groups[draft.first[after]] = group
            draft.first[after] += 1


@inlined
def _turn(draft: Draft, groups: PlanGroups, slot: int) -> float:
    """Strike a standing slot, or spare a lost one. Returns the change in the weight uncovered."""
    change, step = 0.0, 1 if draft.lost[slot] else -1
    draft.lost[slot] = not draft.lost[slot]
    for index in range(draft.first[slot], draft.first[slot + 1]):
        group = draft.groups[index]
        was = draft.standing[group]
        draft.standing[group] = was + step
        change += groups.weight[group] * ((was + step == 0) - (was == 0))
    return change


@inner
def _most_promising(draft: Draft, groups: PlanGroups, strikes: int) -> int:
    """The slot that uncovers most. A group that needs several of the `strikes` left counts in part."""
    best, most = -1, np.float32(-1)
    for slot in range(len(draft.lost)):
        if draft.lost[slot] or not draft.exposed[slot]:
            continue
        promise = np.float32(0)
        for index in range(draft.first[slot], draft.first[slot + 1]):
            group = np.uint32(draft.groups[index])
            needed = draft.standing[group]
            promise += groups.weight[group] * np.float32(needed <= strikes) / np.float32(needed * needed)
        if promise > most:
            best, most = slot, promise
    return best


@inner
def _admit(draft: Draft, table: ScenarioTable, value: float, rng: np.ndarray) -> None:
    """Put the attack in the place of a mild one, unless the pool has it already."""
    for column in range(len(table.values)):
        if table.values[column] == value:
            same = True
            for slot in range(len(draft.lost)):
                same = same and draft.lost[slot] == (table.gone[slot, column] > 0)
            if same:
                return
    # Not the mildest of all: the pool would forget the regions that are safe only because it guards them.
    mild = -1
    for _ in range(_RIVALS):
        rival = HOT + below(rng, len(table.values) - HOT)
        if mild < 0 or table.values[rival] > table.values[mild]:
            mild = rival
    for slot in range(len(draft.lost)):
        table.struck[slot, mild] = table.gone[slot, mild] = draft.lost[slot]
    table.values[mild] = value
