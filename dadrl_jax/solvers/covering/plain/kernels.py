"""Local searches for plain covering. With each site's gain kept current, a step weighs hundreds of swaps."""

import math
from typing import NamedTuple

import numpy as np

from dadrl_jax.solvers.covering.annealing.incidence import Incidence
from dadrl_jax.support.compiled import inlined, inner, kernel
from dadrl_jax.support.draws import below, gumbel, uniform

_FAR = 256  # sites in a row, from a random one on, that compete for a slot besides its neighbours
_HOPELESS = 5.0  # temperatures below the leader; such a site would win under one draw in a hundred
_RAISE = 0.3  # of its own weight, added each time that no swap can cover a customer with a profit
_FADING, _FADING_STEPS = 0.98, 500  # so that a raise is remembered for some tens of thousands of steps
_TABU = 3  # steps for which a swap cannot be taken back


class Graph(NamedTuple):
    """Who covers whom, both ways."""

    first_customer: np.ndarray  # int64 [sites + 1]
    customers: np.ndarray  # uint32 [pairs]
    first_site: np.ndarray  # int64 [customers + 1]
    sites: np.ndarray  # uint32 [pairs]: those that may open
    weights: np.ndarray  # int64 [customers]
    kept: int  # the first so many slots never change


class State(NamedTuple):
    """A plan under the working weights, which `reweight` raises above the true ones."""

    plan: np.ndarray  # int64 [p]
    best_plan: np.ndarray  # int64 [p]
    covered: np.ndarray  # int64 [2]: the true weight that `plan` covers, and that `best_plan` does
    rng: np.ndarray  # uint64 [1]
    working: np.ndarray  # float64 [customers]
    covers: np.ndarray  # int32 [customers]
    owner: np.ndarray  # int32 [customers]: the sum of its slots, which is the slot if it has one cover
    gain: np.ndarray  # float64 [sites]: the uncovered weight in its reach
    loss: np.ndarray  # float64 [p]: the weight that the slot alone covers
    # Scratch.
    inherited: np.ndarray  # float64 [sites]; all zero between steps
    touched: np.ndarray  # uint32 [sites + 1]
    tabu: np.ndarray  # int64 [sites]: the step until which it neither opens nor closes


def graph_of(incidence: Incidence, kept: int) -> Graph:
    weights = incidence.weights.astype(np.int64)
    return Graph(
        incidence.first_customer, incidence.customers, incidence.first_site, incidence.sites, weights, kept
    )


def state_of(graph: Graph, plan: np.ndarray, seed: int) -> State:
    sites, customers = len(graph.first_customer) - 1, len(graph.weights)
    return State(
        plan=plan.copy(),
        best_plan=plan.copy(),
        covered=np.zeros(2, np.int64),
        rng=np.array([seed], np.uint64),
        working=graph.weights.astype(np.float64),
        covers=np.zeros(customers, np.int32),
        owner=np.zeros(customers, np.int32),
        gain=np.zeros(sites),
        loss=np.zeros(len(plan)),
        inherited=np.zeros(sites),
        touched=np.zeros(sites + 1, np.uint32),
        tabu=np.zeros(sites, np.int64),
    )


@kernel
def anneal(graph: Graph, state: State, hot: float, cold: float, steps: int) -> None:
    """Each step gives a slot to a site near it or in a random stretch, with odds exp(cover / heat)."""
    _recount(graph, state)
    temperature, cooling = hot, (cold / hot) ** (1 / steps)
    for _ in range(steps):
        temperature *= cooling
        slot = graph.kept + below(state.rng, len(state.plan) - graph.kept)
        old, touched = state.plan[slot], _inherit(graph, state, state.plan[slot])
        state.inherited[old] = 0
        new, hope = old, state.loss[slot] + temperature * gumbel(state.rng)
        start = below(state.rng, max(len(state.gain) - _FAR, 1))
        for index in range(touched + min(_FAR, len(state.gain))):
            site = np.int64(state.touched[index]) if index < touched else start + index - touched
            worth = state.gain[site] + state.inherited[site]
            state.inherited[site] = 0
            # An open site gains nothing, and so does a barred one, which no customer lists.
            if worth > hope - _HOPELESS * temperature and worth > 0:
                worth += temperature * gumbel(state.rng)
                if worth > hope:
                    new, hope = site, worth
        if new != old:
            _swap(graph, state, slot, new)


@kernel
def reweight(graph: Graph, state: State, steps: int) -> None:
    """Each step tries to cover one more customer, who weighs more each time that this fails.

    Where nearly everyone can be covered, this finds plans that annealing does not.
    """
    for step in range(steps):
        if step % _FADING_STEPS == 0:
            for customer in range(len(graph.weights)):
                raised = state.working[customer] - graph.weights[customer]
                state.working[customer] = graph.weights[customer] + math.floor(raised * _FADING)
            _recount(graph, state)
        customer = _uncovered(state)
        if customer < 0:
            return
        slot, new, profit = _best_swap_for(graph, state, customer, step)
        if profit <= 0:
            more = math.ceil(_RAISE * graph.weights[customer])
            state.working[customer] += more
            for index in range(graph.first_site[customer], graph.first_site[customer + 1]):
                state.gain[graph.sites[index]] += more
        if profit >= 0:
            state.tabu[state.plan[slot]] = state.tabu[new] = step + _TABU
            _swap(graph, state, slot, new)


@inlined
def _inherit(graph: Graph, state: State, old: int) -> int:
    """How much of what `old` alone covers each site would take over. Returns how many sites it `touched`."""
    touched = np.uint32(0)
    for customer in graph.customers[graph.first_customer[old] : graph.first_customer[old + 1]]:
        if state.covers[customer] == 1:
            weight = state.working[customer]
            for site in graph.sites[graph.first_site[customer] : graph.first_site[customer + 1]]:
                # Written without a branch, which the processor could not predict.
                state.touched[touched] = site
                touched = np.uint32(touched + (state.inherited[site] == 0))
                state.inherited[site] += weight
    return np.int64(touched)


@inner
def _uncovered(state: State) -> int:
    """A random uncovered customer, or -1."""
    customers = len(state.covers)
    for _ in range(customers // 8):
        customer = below(state.rng, customers)
        if state.covers[customer] == 0:
            return customer
    found, seen = -1, 0
    for customer in range(customers):
        if state.covers[customer] == 0:
            seen += 1
            found = customer if uniform(state.rng) * seen < 1 else found
    return found


@inner
def _best_swap_for(graph: Graph, state: State, customer: int, step: int) -> tuple[int, int, float]:
    """The slot, the site and the profit of the best swap that covers `customer`."""
    cheapest, spared = -1, state.inherited  # by slot: what the new site takes over from it
    for slot in range(graph.kept, len(state.plan)):
        if state.tabu[state.plan[slot]] <= step and (cheapest < 0 or state.loss[slot] < state.loss[cheapest]):
            cheapest = slot
    best_slot, best_site, profit = -1, -1, -np.inf
    for site in graph.sites[graph.first_site[customer] : graph.first_site[customer + 1]]:
        if cheapest < 0 or state.tabu[site] > step:
            continue
        slot, cost = cheapest, state.loss[cheapest]
        for other in graph.customers[graph.first_customer[site] : graph.first_customer[site + 1]]:
            if state.covers[other] == 1:
                owner = np.int64(state.owner[other])
                spared[owner] += state.working[other]
                movable = owner >= graph.kept and state.tabu[state.plan[owner]] <= step
                if movable and state.loss[owner] - spared[owner] < cost:
                    slot, cost = owner, state.loss[owner] - spared[owner]
        for owner in range(len(state.plan)):
            spared[owner] = 0
        if state.gain[site] - cost > profit:
            best_slot, best_site, profit = slot, np.int64(site), state.gain[site] - cost
    return best_slot, best_site, profit


@inner
def _swap(graph: Graph, state: State, slot: int, new: int) -> None:
    """Open `new` before closing the slot's site, so that the customers whom they share need no update."""
    for site, change in (new, 1), (state.plan[slot], -1):
        for customer in graph.customers[graph.first_customer[site] : graph.first_customer[site + 1]]:
            weight = change * state.working[customer]
            others = state.covers[customer] - (change < 0)
            if others == 1:
                state.loss[state.owner[customer] - slot * (change < 0)] -= weight
            elif others == 0:
                state.covered[0] += change * graph.weights[customer]
                state.loss[slot] += weight
                for rival in graph.sites[graph.first_site[customer] : graph.first_site[customer + 1]]:
                    state.gain[rival] -= weight
            state.covers[customer] += change
            state.owner[customer] += change * slot
    state.plan[slot] = new
    if state.covered[0] > state.covered[1]:
        state.covered[1] = state.covered[0]
        for each in range(len(state.plan)):
            state.best_plan[each] = state.plan[each]


@inner
def _recount(graph: Graph, state: State) -> None:
    """All that follows from the plan and the working weights."""
    for customer in range(len(state.covers)):
        state.covers[customer] = state.owner[customer] = 0
    for site in range(len(state.gain)):
        state.gain[site] = state.tabu[site] = 0
    for slot in range(len(state.plan)):
        state.loss[slot], site = 0, state.plan[slot]
        for customer in graph.customers[graph.first_customer[site] : graph.first_customer[site + 1]]:
            state.covers[customer] += 1
            state.owner[customer] += slot
    state.covered[0] = 0
    for customer in range(len(state.covers)):
        if state.covers[customer] == 0:
            for rival in graph.sites[graph.first_site[customer] : graph.first_site[customer + 1]]:
                state.gain[rival] += state.working[customer]
        else:
            state.covered[0] += graph.weights[customer]
        if state.covers[customer] == 1:
            state.loss[state.owner[customer]] += state.working[customer]


def warm_up() -> None:
    """Compiles this module's kernels."""
    first, members = np.arange(2), np.zeros(1, np.uint32)
    graph = Graph(first, members, first, members, np.ones(1, np.int64), 0)
    state = state_of(graph, np.zeros(1, np.int64), 0)
    anneal(graph, state, 1.0, 1.0, 1)
    reweight(graph, state, 1)
