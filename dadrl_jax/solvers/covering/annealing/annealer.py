"""The annealer: one chain, for some steps. A step picks a slot, draws a site for it, and tries the swap."""

from typing import NamedTuple

import numpy as np

from dadrl_jax.solvers.covering.annealing import attacks, scenarios
from dadrl_jax.solvers.covering.annealing import groups as grouping
from dadrl_jax.solvers.covering.annealing.attacks import Draft
from dadrl_jax.solvers.covering.annealing.candidates import Candidates, draw_candidate
from dadrl_jax.solvers.covering.annealing.groups import PlanGroups, Reach
from dadrl_jax.solvers.covering.annealing.scenarios import HOT, Goal, ScenarioTable
from dadrl_jax.support.compiled import inlined, inner, kernel
from dadrl_jax.support.draws import below, gumbel
from dadrl_jax.support.lanes import WIDTH, Lanes, filled, load, store

CANDIDATES = 12  # sites that compete for a slot; screening them all costs about as much as one full trial
_REBUILD_GROWTH = 1.5  # groups are merged again when they have grown by this factor


class Sites(NamedTuple):
    """What the problem says of each site."""

    fragility: np.ndarray  # float32 [sites]
    capacity: np.ndarray  # float32 [sites]; the total weight where there is no limit
    kept: np.ndarray  # bool [sites]
    today: np.ndarray  # bool [sites]
    least_staying: int  # of today's sites
    shielded: int  # the first so many slots are fortified
    total_weight: float
    drafts: int  # for new attacks after each move, where the table is a pool of them; otherwise 0


class Chain(NamedTuple):
    """One chain's own arrays, which the kernel changes in place."""

    plan: np.ndarray  # int64 [p]
    best_plan: np.ndarray  # int64 [p]: the best so far, by the table
    best: np.ndarray  # float64 [1]: its worth
    rng: np.ndarray  # uint64 [1]


class Scratch(NamedTuple):
    """One thread's own arrays."""

    is_open: np.ndarray  # bool [sites]; all false between rounds
    exposure: np.ndarray  # float32 [groups, HOT]: the chance that a group has no cover but that slot
    exposure_step: np.ndarray  # int64 [groups]: the step for which that was worked out
    clock: np.ndarray  # int64 [1]: the thread's steps so far


@kernel
def anneal(
    reach: Reach,
    sites: Sites,
    candidates: Candidates,
    goal: Goal,
    chain: Chain,
    table: ScenarioTable,
    groups: PlanGroups,
    draft: Draft,
    scratch: Scratch,
    temperatures: np.ndarray,
) -> float:
    """One step at each of the `temperatures`. Returns the plan's energy at the end."""
    plan, rng = chain.plan, chain.rng
    fewest_groups = grouping.rebuild(reach, groups, plan, sites.total_weight)
    _value_scenarios(sites, groups, table, goal, plan)
    staying = 0
    for site in plan:
        scratch.is_open[site] = True
        staying += sites.today[site]
    now = _energy(goal, table.values)
    _keep_record(goal, table, chain)

    for temperature in temperatures:
        slot = below(rng, len(plan))
        old = plan[slot]
        if sites.kept[old]:
            continue
        must_stay = sites.today[old] and staying <= sites.least_staying
        new, gain = _draw(
            reach, sites, candidates, goal, table, groups, scratch, rng, slot, old, must_stay, temperature
        )
        needed, undoing = now + gain, False
        # A second pass takes the swap back, if a new attack shows that it only fooled the pool.
        while new >= 0:
            after = _try(reach, sites, goal, table, groups, slot, old, new)
            if after < needed and not undoing:
                scenarios.promote_worst(table, table.trial, rng)
                break
            scenarios.commit(table, slot, _fragility(sites, slot, new), sites.capacity[new])
            grouping.swap(reach, groups, slot, old, new)
            plan[slot], now = new, after
            scratch.is_open[old], scratch.is_open[new] = False, True
            staying += int(sites.today[new]) - int(sites.today[old])
            if groups.used[0] > _REBUILD_GROWTH * fewest_groups:
                fewest_groups = grouping.rebuild(reach, groups, plan, sites.total_weight)
            if sites.drafts and not undoing:
                for each in range(len(plan)):
                    draft.exposed[each] = _fragility(sites, each, plan[each]) > 0
                attacks.renew_pool(draft, reach, groups, table, goal.depth, old, new, sites.drafts, rng)
                now = _energy(goal, table.values)
            scenarios.promote_worst(table, table.values, rng)
            if now >= needed or undoing:
                _keep_record(goal, table, chain)
                break
            old, new, undoing = new, old, True

    for site in plan:
        scratch.is_open[site] = False
    return now


@inlined
def _fragility(sites: Sites, slot: int, site: int) -> np.float32:
    return np.float32(0) if slot < sites.shielded else sites.fragility[site]


@inner
def _value_scenarios(
    sites: Sites, groups: PlanGroups, table: ScenarioTable, goal: Goal, plan: np.ndarray
) -> None:
    """Each scenario's value from nothing. On entry, `gone` is 1 where a slot that is not struck is full."""
    values = table.values
    for column in range(len(values)):
        values[column] = sites.total_weight
    for slot in range(len(plan)):
        fragility, capacity = _fragility(sites, slot, plan[slot]), sites.capacity[plan[slot]]
        for column in range(len(values)):
            full = np.float32(table.gone[slot, column] == 1 and table.struck[slot, column] == 0)
            table.gone[slot, column] = table.struck[slot, column] * fragility + full
            values[column] += full * capacity
    for group in range(groups.used[0]):
        if groups.size[group] <= goal.depth:
            scenarios.add_exposed(table, groups, np.uint32(group), len(plan), -groups.weight[group], values)


@inner
def _draw(
    reach: Reach,
    sites: Sites,
    candidates: Candidates,
    goal: Goal,
    table: ScenarioTable,
    groups: PlanGroups,
    scratch: Scratch,
    rng: np.ndarray,
    slot: int,
    old: int,
    must_stay: bool,
    temperature: float,
) -> tuple[int, float]:
    """Draw a site for `slot` with odds exp(energy / temperature), as far as the hot scenarios can tell.

    Returns it, or -1 if `old` stays; and the gain in true energy that the swap needs to win that draw.
    """
    scratch.clock[0] += 1
    hole, trial = filled(0), table.trial[:HOT]
    winner, best_hope, old_noise, new_noise = -1, -np.inf, 0.0, 0.0
    for turn in range(1 + CANDIDATES):
        site = draw_candidate(reach, candidates, old, must_stay, rng) if turn else old
        if turn and scratch.is_open[site]:
            continue
        fragility, capacity = _fragility(sites, slot, site), sites.capacity[site]
        noise = temperature * gumbel(rng)
        stake = _hot_stake(reach, goal, table, groups, scratch, slot, site)
        if not turn:
            hole = scenarios.without_site(table, slot, 0, fragility, capacity, stake)
            old_noise = noise
        store(trial, 0, hole + scenarios.site_adds(table, slot, 0, fragility, capacity, stake))
        hope = scenarios.energy(goal, trial, best_hope - noise) + noise
        if hope > best_hope:
            winner, best_hope, new_noise = site if turn else -1, hope, noise
    return winner, old_noise - new_noise


@inlined
def _hot_stake(
    reach: Reach, goal: Goal, table: ScenarioTable, groups: PlanGroups, scratch: Scratch, slot: int, site: int
) -> Lanes:
    """The weight that only `site` would cover from `slot`, in each hot scenario."""
    stake = filled(0)
    for group in groups.touched[: grouping.gather(reach, groups, site)]:
        amount, groups.amount[group] = groups.amount[group], 0
        if scratch.exposure_step[group] != scratch.clock[0]:
            scratch.exposure_step[group] = scratch.clock[0]
            at_risk = groups.size[group] <= goal.depth + 1
            store(
                scratch.exposure[group],
                0,
                scenarios.exposure(table, groups, group, slot, 0) if at_risk else filled(0),
            )
        stake = stake + amount * load(scratch.exposure[group], 0)
    return stake


@inner
def _try(
    reach: Reach,
    sites: Sites,
    goal: Goal,
    table: ScenarioTable,
    groups: PlanGroups,
    slot: int,
    old: int,
    new: int,
) -> float:
    """The energy after the swap. It leaves the values of all scenarios in `trial`."""
    old_fragility, new_fragility = _fragility(sites, slot, old), _fragility(sites, slot, new)
    unlimited = min(sites.capacity[old], sites.capacity[new]) == sites.total_weight
    if unlimited and old_fragility == new_fragility:
        # Two sites that fare alike differ only by the customers whom they do not share.
        hole, touched = table.values, grouping.gather_change(reach, groups, slot, old, new)
    else:
        scenarios.stake_gathered(table, groups, goal, slot, grouping.gather(reach, groups, old))
        for start in range(0, len(table.trial), WIDTH):
            stake = load(table.stake, start)
            left = scenarios.without_site(table, slot, start, old_fragility, sites.capacity[old], stake)
            store(table.trial, start, left)
        hole, touched = table.trial, grouping.gather(reach, groups, new)
    scenarios.stake_gathered(table, groups, goal, slot, touched)
    for start in range(0, len(table.trial), WIDTH):
        stake = load(table.stake, start)
        added = scenarios.site_adds(table, slot, start, new_fragility, sites.capacity[new], stake)
        store(table.trial, start, load(hole, start) + added)
    return _energy(goal, table.trial)


@inner
def _energy(goal: Goal, values: np.ndarray) -> float:
    return scenarios.energy(goal, values, -np.inf)


@inner
def _keep_record(goal: Goal, table: ScenarioTable, chain: Chain) -> None:
    worth = scenarios.worth(goal, table.values)
    if worth > chain.best[0]:
        chain.best[0] = worth
        for slot in range(len(chain.plan)):
            chain.best_plan[slot] = chain.plan[slot]
