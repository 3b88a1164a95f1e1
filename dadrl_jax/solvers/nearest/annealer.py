"""The annealer of the nearest-site services. A step empties a slot, and draws any site for it.

Each site's gain is kept up to date, so the draw is among all sites, with odds exp(energy / temperature).
The kernel is compiled twice: for plain numbers where nothing can be lost, and for lanes, which hold a plan's
value with no loss in lane 0 and under a pool of replies in the rest. A value here is minus the total cost.
"""

import math
from typing import NamedTuple

import numpy as np

from dadrl_jax.problem.services.lists import Lists
from dadrl_jax.support.compiled import inlined, inner, kernel
from dadrl_jax.support.draws import below, gumbel
from dadrl_jax.support.lanes import Lanes, get, greater, if_below, least, lesser, most, put, total

NO_RIVAL, SHARED, NEARER_WINS = 0, 1, 2  # how a cost turns into what a customer pays
_GONE = 1e37  # added to the cost of a lost site; it is above any cap, and twice it fits float32
_MOST_NOISE = 8.4  # the largest Gumbel draw
_SHORTFALL_COST = 4.0  # of a unit of a required `post`, in units of the objective
# A plan may overspend at a price, which rises and falls so that this share of the steps does.
_OVERSPENDING, _PRICE_PACE = 0.6, 0.002


class Places(NamedTuple):
    """Each site's places in the customers' lists, those nearest the front first."""

    first: np.ndarray  # int64 [sites + 1]
    customers: np.ndarray  # uint32 [pairs]
    ranks: np.ndarray  # uint32 [pairs]


class Sites(NamedTuple):
    allowed: np.ndarray  # bool [sites]
    kept: np.ndarray  # bool [sites]
    today: np.ndarray  # bool [sites]
    fragility: np.ndarray  # float64 [sites]: a site is lost where its luck is below this
    prices: np.ndarray  # float64 [sites]
    budget: float  # if it is finite, a slot may be empty
    least_staying: int
    shielded: int  # the first so many slots are fortified


class Pool(NamedTuple):
    """Each array has a row of lanes, or a number, for each of its items."""

    weights: np.ndarray  # [customers]
    luck: np.ndarray  # [slots], or [sites] if `by_site`
    rivals: np.ndarray  # [customers]: the cost of the rival's best site
    before: np.ndarray  # [1]: 1 in the lane of `pre`
    after: np.ndarray  # [1]: each lane's share of `post`, which is 0 in a lane that is not one of its
    by_site: bool
    rivalry: int
    averages: bool  # `post` is the mean of its lanes, and not the least


class Goal(NamedTuple):
    pre_weight: float
    post_weight: float
    least_post: float
    softness: float  # replies within about this of the worst count against a plan too


class Chain(NamedTuple):
    """One chain's own arrays, which the kernel changes in place."""

    plan: np.ndarray  # int64 [slots]; -1 in an empty one
    best_plan: np.ndarray  # int64 [slots]: the best within the budget, by the pool
    best: np.ndarray  # float64 [1]: its worth
    price: np.ndarray  # float64 [1]: of a unit of overspending
    rng: np.ndarray  # uint64 [1]


class Scratch(NamedTuple):
    """One thread's own arrays. The first six are of lanes or of numbers, like a pool's."""

    first: np.ndarray  # [customers]: the cost of the nearest standing site
    second: np.ndarray  # [customers]
    gain: np.ndarray  # [sites]: what each would save, if it stood
    extra: np.ndarray  # [sites]: and what more, once a slot is empty; all zero between steps
    gone: np.ndarray  # [slots]: `_GONE` where its site is lost
    value: np.ndarray  # [1]
    slot_of: np.ndarray  # int64 [sites]; -1 for a closed one
    read: np.ndarray  # int64 [customers + 1]: how much of each list matters; and last, the most of any


@kernel
def fill_places(lists: Lists, by_length: np.ndarray, places: Places, filled: np.ndarray) -> None:
    """A counting sort. `by_length` has the customers with the longest lists first."""
    for rank in range(lists.first[by_length[0] + 1] - lists.first[by_length[0]]):
        for customer in by_length:
            if lists.first[customer] + rank >= lists.first[customer + 1]:
                break
            site = lists.sites[lists.first[customer] + rank]
            places.customers[filled[site]], places.ranks[filled[site]] = customer, rank
            filled[site] += 1


@kernel
def anneal(
    lists: Lists,
    places: Places,
    sites: Sites,
    pool: Pool,
    goal: Goal,
    chain: Chain,
    state: Scratch,
    temperatures: np.ndarray,
) -> float:
    """One step at each of the `temperatures`. Returns the plan's worth at the end, by the pool."""
    plan = chain.plan
    _rebuild(lists, sites, pool, plan, state)
    spent, staying, size = _totals(sites, plan)
    worth = _keep_record(sites, pool, goal, chain, state, spent)
    slot = below(chain.rng, len(plan))
    for temperature in temperatures:
        slot = (slot + 1) % len(plan)
        old = plan[slot]
        if old >= 0 and sites.kept[old]:
            continue
        hole = _without(lists, places, pool, state, slot, old)
        room = sites.budget - spent + (sites.prices[old] if old >= 0 else 0)
        must_stay = old >= 0 and sites.today[old] and staying <= sites.least_staying
        may_be_empty = sites.budget < np.inf and not must_stay and size > (old >= 0)
        new = _draw(sites, pool, goal, chain, state, hole, slot, room, must_stay, may_be_empty, temperature)
        if new != old:
            _swap(lists, places, sites, pool, plan, state, slot, new)
            spent, staying, size = _totals(sites, plan)
            worth = _keep_record(sites, pool, goal, chain, state, spent)
        if sites.budget < np.inf and sites.prices[new] > 0:
            chain.price[0] *= 1 + _PRICE_PACE * ((spent > sites.budget) - _OVERSPENDING)
    return worth - chain.price[0] * max(spent - sites.budget, 0.0)


@inner
def _totals(sites: Sites, plan: np.ndarray) -> tuple[float, int, int]:
    spent, staying, size = 0.0, 0, 0
    for site in plan:
        if site >= 0:
            spent, staying, size = spent + sites.prices[site], staying + sites.today[site], size + 1
    return spent, staying, size


@inlined
def _paid(pool: Pool, customer: int, cost: Lanes) -> Lanes:
    """For each unit of weight. Beside a rival it is the share that the rival wins."""
    if pool.rivalry == NO_RIVAL:
        return cost
    theirs = get(pool.rivals, customer)
    return cost / (cost + theirs) if pool.rivalry == SHARED else if_below(theirs, cost, 1, 0)


@inlined
def _gone(sites: Sites, pool: Pool, slot: int, site: int) -> Lanes:
    """1 where `site` would be lost from `slot`."""
    fragility = 0.0 if slot < sites.shielded else sites.fragility[site]
    return if_below(get(pool.luck, site if pool.by_site else slot), fragility, 1, 0)


@inner
def _shift(lists: Lists, pool: Pool, customer: int, was: Lanes, now: Lanes, gains: np.ndarray) -> Lanes:
    """A customer's cost changes. Adds what that does to `gains`, and returns what it does to the value."""
    weight, reach, zero = get(pool.weights, customer), most(greater(was, now)), 0 * was
    was, now = _paid(pool, customer, was), _paid(pool, customer, now)
    for pair in range(lists.first[customer], lists.first[customer + 1]):
        cost, site = lists.costs[np.uint64(pair)], lists.sites[np.uint64(pair)]
        if cost >= reach:
            break
        paid = _paid(pool, customer, zero + cost)
        put(gains, site, get(gains, site) + weight * (greater(now, paid) - greater(was, paid)))
    return weight * (was - now)


@inner
def _renew(lists: Lists, pool: Pool, state: Scratch, customer: int) -> None:
    """Find a customer's two nearest standing sites afresh."""
    was = get(state.first, customer)
    first = second = 0 * was + lists.caps[customer]
    reach, start, pair = most(second), lists.first[customer], lists.first[customer]
    while pair < lists.first[customer + 1] and lists.costs[np.uint64(pair)] < reach:
        slot = state.slot_of[lists.sites[np.uint64(pair)]]
        if slot >= 0:
            cost = get(state.gone, slot) + lists.costs[np.uint64(pair)]
            first, second = lesser(first, cost), lesser(second, greater(first, cost))
            reach = most(second)
        pair += 1
    state.read[customer] = pair - start
    state.read[-1] = max(state.read[-1], pair - start)
    put(state.first, customer, first)
    put(state.second, customer, second)
    if most(greater(first - was, was - first)) > 0:
        put(state.value, 0, get(state.value, 0) + _shift(lists, pool, customer, was, first, state.gain))


@inner
def _rebuild(lists: Lists, sites: Sites, pool: Pool, plan: np.ndarray, state: Scratch) -> None:
    """From a state in which every customer pays nothing, and so no site has anything to gain."""
    zero = 0 * get(pool.before, 0)
    for site in range(lists.num_sites):
        put(state.gain, site, zero)
        state.slot_of[site] = -1
    for slot in range(len(plan)):
        if plan[slot] >= 0:
            state.slot_of[plan[slot]] = slot
            put(state.gone, slot, _GONE * _gone(sites, pool, slot, plan[slot]))
    put(state.value, 0, zero)
    state.read[-1] = 0
    for customer in range(len(lists.caps)):
        put(state.first, customer, zero)
        _renew(lists, pool, state, customer)


@inner
def _without(lists: Lists, places: Places, pool: Pool, state: Scratch, slot: int, site: int) -> Lanes:
    """The value once `slot` is empty. Fills in `extra`."""
    value = get(state.value, 0)
    if site < 0:
        return value
    gone = get(state.gone, slot)
    for place in range(places.first[site], places.first[site + 1]):
        customer, rank = places.customers[np.uint64(place)], places.ranks[np.uint64(place)]
        if rank >= state.read[-1]:
            break
        if rank < state.read[customer]:
            first = get(state.first, customer)
            rest = if_below(
                first, gone + lists.costs[lists.first[customer] + rank], first, get(state.second, customer)
            )
            if most(rest - first) > 0:
                value = value + _shift(lists, pool, customer, first, rest, state.extra)
    return value


@inner
def _draw(
    sites: Sites,
    pool: Pool,
    goal: Goal,
    chain: Chain,
    state: Scratch,
    hole: Lanes,
    slot: int,
    room: float,
    must_stay: bool,
    may_be_empty: bool,
    temperature: float,
) -> int:
    """The largest of the energies plus Gumbel noise is a draw with the odds that we want. Clears `extra`."""
    old, price, zero = chain.plan[slot], chain.price[0], 0 * get(pool.before, 0)
    winner, best = old, -np.inf
    if old >= 0:
        overspent = price * max(sites.prices[old] - room, 0.0)
        best = _energy(pool, goal, get(state.value, 0)) - overspent + temperature * gumbel(chain.rng)
    if may_be_empty:
        energy = _energy(pool, goal, hole) - price * max(-room, 0.0) + temperature * gumbel(chain.rng)
        if energy > best:
            winner, best = -1, energy

    # Most sites are ruled out by their largest gain in any lane.
    ceiling = _worth(pool, goal, hole) + _MOST_NOISE * temperature
    slope = (goal.pre_weight + goal.post_weight) * (1 + _SHORTFALL_COST * (goal.least_post > -np.inf))
    for site in range(len(sites.allowed)):
        gain = get(state.gain, site) + get(state.extra, site)
        put(state.extra, site, zero)
        if ceiling + slope * most(gain) <= best:
            continue
        if state.slot_of[site] >= 0 or not sites.allowed[site] or (must_stay and not sites.today[site]):
            continue
        luck = temperature * gumbel(chain.rng) - price * max(sites.prices[site] - room, 0.0)
        values = hole + gain * (1 - _gone(sites, pool, slot, site))
        if _worth(pool, goal, values) + luck <= best:
            continue
        energy = _energy(pool, goal, values) + luck
        if energy > best:
            winner, best = site, energy
    return winner


@inner
def _swap(
    lists: Lists,
    places: Places,
    sites: Sites,
    pool: Pool,
    plan: np.ndarray,
    state: Scratch,
    slot: int,
    new: int,
) -> None:
    old, plan[slot] = plan[slot], new
    if old >= 0:
        state.slot_of[old] = -1
    if new >= 0:
        state.slot_of[new] = slot
        put(state.gone, slot, _GONE * _gone(sites, pool, slot, new))
    for site in (new, old):
        for place in range(places.first[site], places.first[site + 1] if site >= 0 else 0):
            customer, rank = places.customers[np.uint64(place)], places.ranks[np.uint64(place)]
            if rank >= state.read[-1]:
                break
            if rank < state.read[customer]:
                _renew(lists, pool, state, np.int64(customer))


@inlined
def _post(pool: Pool, values: Lanes) -> float:
    shares = get(pool.after, 0)
    return total(values * shares) if pool.averages else least(if_below(0, shares, values, _GONE))


@inlined
def _worth(pool: Pool, goal: Goal, values: Lanes) -> float:
    """The objective, less the cost of falling short of a required `post`."""
    pre, post = total(values * get(pool.before, 0)), _post(pool, values)
    shortfall = max(goal.least_post - post, 0.0) * _SHORTFALL_COST * (goal.pre_weight + goal.post_weight)
    return goal.pre_weight * pre + goal.post_weight * post - shortfall


@inner
def _energy(pool: Pool, goal: Goal, values: Lanes) -> float:
    """The worth with a soft minimum for `post`, so that easing the second worst reply counts too."""
    worth = _worth(pool, goal, values)
    if not goal.softness:
        return worth
    # (1 - x / 4)^4 stands for exp(-x).
    root = greater(1 - (values - _post(pool, values)) * (0.25 / goal.softness), 0)
    near = total(if_below(0, get(pool.after, 0), (root * root) * (root * root), 0))
    post_matters = goal.post_weight + (goal.least_post > -np.inf) * goal.pre_weight
    return worth - post_matters * goal.softness * math.log(near)


@inner
def _keep_record(sites: Sites, pool: Pool, goal: Goal, chain: Chain, state: Scratch, spent: float) -> float:
    worth = _worth(pool, goal, get(state.value, 0))
    if worth > chain.best[0] and spent <= sites.budget:
        chain.best[0] = worth
        for slot in range(len(chain.plan)):
            chain.best_plan[slot] = chain.plan[slot]
    return worth
