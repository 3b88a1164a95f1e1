"""The general search on a device: `vmap` over chains, candidates and replies, and `lax.scan` over steps.

A step draws a new site for one slot, with odds exp(energy / temperature), as far as a pool of replies can
tell. A few of those replies screen the candidates, and the whole pool judges the one that is drawn. After a
stretch of steps, the follower examines the plan. If the pool was fooled, the chain turns back.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import STATIC, Instance
from dadrl_jax.core.probing.probes import for_each, unfused
from dadrl_jax.problem.threats.on_device import Position, Replies

STRETCH = 12  # steps, which together take about as long as one examination
NEAR, FAR = 6, 2  # candidates in a step: like the site that leaves, and from anywhere
_SCREENS = 4  # replies of a pool that screen them: those that would be the worst with the slot empty
_SHORTFALL_COST = 4.0  # of a unit of a required `post`, in units of the objective
_SOFTNESS = 2.0  # temperatures; replies within about this of the worst count against a plan too
_PACE = 0.05  # the most by which the temperature's logarithm changes after a stretch
_TINY = 1e-30


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Board:
    """One problem, as every chain reads it."""

    instance: Instance
    replies: Replies
    least_post: jax.Array
    amounts: jax.Array  # float32 [limits, sites + 1]; the last column is for an empty slot
    least: jax.Array  # [limits]
    most: jax.Array  # [limits]
    neighbours: jax.Array  # int32 [sites, any]
    movable: int = dataclasses.field(metadata=STATIC)  # the first so many slots may change
    shielded: int = dataclasses.field(metadata=STATIC)  # and the first so many are fortified
    post_is_pre: bool = dataclasses.field(metadata=STATIC)

    def position(self, plan: jax.Array) -> Position:
        exposed = (plan >= 0) & ~self.instance.hardened[plan] & (jnp.arange(len(plan)) >= self.shielded)
        return Position(self.instance, plan, exposed)

    def worth(self, pre: jax.Array, post: jax.Array) -> jax.Array:
        """The objective, less the cost of falling short of a required `post`."""
        before, after = self.instance.pre_weight, self.instance.post_weight
        shortfall = jnp.maximum(self.least_post - post, 0) * _SHORTFALL_COST * (before + after)
        worth = before * pre + after * post - shortfall
        return jnp.where(jnp.isfinite(worth), worth, -jnp.inf)

    def before(self, plan: jax.Array) -> jax.Array:
        return unfused(self.replies.game.value_before, self.instance, plan)

    def evaluations(self, plan: jax.Array) -> tuple[int, int]:
        """The replies in a pool, and how many values an examination takes."""
        return (0, 0) if self.post_is_pre else self.replies.evaluations(self.position(plan))


def values_in_a_step(pooled: int, examined: int) -> float:
    """Given a board's `evaluations`, and with a share of the values that a stretch takes at its two ends."""
    screening = (NEAR + FAR) * (1 + min(pooled, _SCREENS))
    return screening + 2 * pooled * (pooled > _SCREENS) + (1 + pooled + examined) / STRETCH


class Chain(NamedTuple):
    plan: jax.Array  # int32 [p]
    pool: jax.Array  # of replies
    worth: jax.Array  # as far as it is known
    best_plan: jax.Array
    best_worth: jax.Array


class Orders(NamedTuple):
    """What the host sets for each call."""

    far_sites: Any  # int32 [any], from which the far candidates are drawn
    rate: Any  # the share of steps that should make the plan worse; the temperature follows it
    chill: Any  # a factor on that temperature, which freezes the plans at the end
    number: Any  # of the call, among those that share a key


class _Tried(NamedTuple):
    """A plan against some replies."""

    plan: jax.Array
    pre: jax.Array
    left: jax.Array  # [replies]


def first_chains(board: Board, key: jax.Array, plans: jax.Array) -> Chain:
    def start(key: jax.Array, plan: jax.Array) -> Chain:
        pool = jnp.zeros(0) if board.post_is_pre else board.replies.first_pool(key, board.position(plan))
        unknown = jnp.float32(-jnp.inf)
        return Chain(plan, pool, unknown, plan, unknown)

    return jax.vmap(start)(jax.random.split(key, len(plans)), plans)


def anneal(
    board: Board, orders: Orders, key: jax.Array, chains: Chain, temperature: jax.Array, stretches: int
) -> tuple[Chain, jax.Array]:
    """Some `stretches` of every chain. They share a temperature, which is 0 until it has been measured."""

    def stretch(state: tuple[Chain, jax.Array], key: jax.Array) -> tuple[tuple[Chain, jax.Array], None]:
        chains, temperature = state
        heat = jnp.maximum(temperature * orders.chill, _TINY)
        keys = jax.random.split(key, len(chains.plan))
        of_one = functools.partial(_stretch, board, orders, heat)
        is_spread = jax.local_device_count() > 1  # and then a loop over the chains would leave devices idle
        chains, gains = jax.vmap(of_one)(keys, chains) if is_spread else for_each(of_one, keys, chains)
        return (chains, _adapted(temperature, gains, orders.rate)), None

    keys = jax.random.split(jax.random.fold_in(key, orders.number), stretches)
    return jax.lax.scan(stretch, (chains, temperature), keys)[0]


def _adapted(temperature: jax.Array, gains: jax.Array, rate: jax.Array) -> jax.Array:
    """A game's values have no known scale, so the temperature follows the `gains` [..., candidates]."""
    worse = (gains < 0) & (gains > -jnp.inf)
    losses = jnp.where(worse, -gains, 0)
    temperature = jnp.where(temperature > 0, temperature, losses.sum() / jnp.maximum(worse.sum(), 1) / 4)
    top = jnp.maximum(gains.max(axis=-1, keepdims=True), 0)
    odds = jnp.exp((gains - top) / jnp.maximum(temperature, _TINY))
    staying = jnp.exp(-top / jnp.maximum(temperature, _TINY))[..., 0]
    observed = jnp.mean(jnp.sum(odds * worse, axis=-1) / (staying + odds.sum(axis=-1)))
    adapted = temperature * jnp.exp(_PACE * jnp.maximum(1 - observed / rate, -1))
    return jnp.where(worse.any(), jnp.minimum(adapted, losses.max()), temperature)


def _stretch(
    board: Board, orders: Orders, heat: jax.Array, key: jax.Array, chain: Chain
) -> tuple[Chain, jax.Array]:
    """Returns the chain, and what each candidate of each step would have gained."""
    step_key, examine_key = jax.random.split(key)
    draws = jax.random.uniform(step_key, (STRETCH + 1, 2 + 2 * (NEAR + FAR)), minval=_TINY)
    start = _tried(board, chain.pool, chain.plan)
    step = functools.partial(_step, board, orders, heat, chain.pool)
    plans, worths, gains = jax.lax.scan(step, start, draws[1:])[1]
    plan, worth = plans[-1], worths[-1]
    if not board.evaluations(chain.plan)[1]:  # the pool knows the truth, so every step may set a record
        best = worths.argmax()
        return _with_record(chain._replace(plan=plan, worth=worth), plans[best], worths[best]), gains

    post, pool = board.replies.examine(examine_key, board.position(plan), chain.pool)
    true_worth = board.worth(board.before(plan), post)
    # Some flattery is in every pool, so a chain goes on unless its plan is both flattered and no better.
    setback = jnp.minimum(worth, chain.worth) - true_worth
    goes_on = setback <= -heat * jnp.log(draws[0, 0])
    onward = chain._replace(plan=plan, pool=pool, worth=true_worth)
    back = chain._replace(pool=board.replies.with_lesson(chain.pool, pool))
    chain = jax.tree.map(functools.partial(jnp.where, goes_on), onward, back)
    return _with_record(chain, plan, true_worth), gains


def _step(
    board: Board, orders: Orders, heat: jax.Array, pool: jax.Array, now: _Tried, draws: jax.Array
) -> tuple[_Tried, tuple[jax.Array, jax.Array, jax.Array]]:
    """Also gives the plan that it ends with, its worth, and about what each candidate would gain."""
    slot = _below(board.movable, draws[0])
    near, far, noise = jnp.split(draws[1:], [NEAR, NEAR + FAR])
    alike = board.neighbours[now.plan[slot], _below(board.neighbours.shape[1], near)]
    sites = jnp.append(alike, orders.far_sites[_below(len(orders.far_sites), far)])
    plans, allowed = jax.vmap(_swapped, (None, None, None, 0))(board, now.plan, slot, sites)

    def gain(new: _Tried, old: _Tried) -> jax.Array:
        difference = _worth_and_energy(board, heat, new)[1] - _worth_and_energy(board, heat, old)[1]
        return jnp.nan_to_num(difference, nan=-jnp.inf, neginf=-jnp.inf)

    screens = jnp.arange(len(pool))
    if len(pool) > _SCREENS:
        screens = board.replies.telling(_left(board, pool, now.plan.at[slot].set(-1)), _SCREENS)
    tried = for_each(functools.partial(_tried, board, pool[screens]), plans)
    hopes = jax.vmap(gain, (0, None))(tried, now._replace(left=now.left[screens]))
    hopes = jnp.where(allowed, hopes, -jnp.inf)

    # The largest of the gains plus Gumbel noise is a draw with the odds that we want. The last is to stay.
    luck = -heat * jnp.log(-jnp.log(noise))
    pick = jnp.argmax(hopes + luck[:-1])
    new = jax.tree.map(lambda rows: rows[pick], tried)
    if len(pool) > _SCREENS:
        new = new._replace(left=_left(board, pool, new.plan))
    true_gain = jnp.where(allowed[pick], gain(new, now), -jnp.inf)
    now = jax.tree.map(functools.partial(jnp.where, true_gain + luck[pick] > luck[-1]), new, now)
    flattery = jnp.nan_to_num(hopes[pick] - true_gain, posinf=0, neginf=0)
    return now, (now.plan, _worth_and_energy(board, heat, now)[0], hopes - flattery)


def _swapped(board: Board, plan: jax.Array, slot: jax.Array, site: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The plan with `site` in `slot`, and whether that is a change that the limits allow.

    A site that is open already trades slots, which matters only if just one of the two is fortified.
    """
    slots, holds = jnp.arange(len(plan)), (plan == site) & (site >= 0)
    changed = jnp.where(slots == slot, site, jnp.where(holds, plan[slot], plan))
    totals = board.amounts[:, plan].sum(axis=1) - board.amounts[:, plan[slot]] + board.amounts[:, site]
    within_limits = ((board.least <= totals) & (totals <= board.most)).all() & (changed >= 0).any()
    trades_protection = (holds & ((slots < board.shielded) != (slot < board.shielded))).any()
    return changed, jnp.where(holds.any(), trades_protection, within_limits)


def _tried(board: Board, replies: jax.Array, plan: jax.Array) -> _Tried:
    return _Tried(plan, board.before(plan), _left(board, replies, plan))


def _left(board: Board, replies: jax.Array, plan: jax.Array) -> jax.Array:
    return jnp.zeros(0) if board.post_is_pre else board.replies.leave(board.position(plan), replies)


def _worth_and_energy(board: Board, heat: jax.Array, tried: _Tried) -> tuple[jax.Array, jax.Array]:
    """The energy has a soft minimum for `post`."""
    post = soft_post = tried.pre
    if not board.post_is_pre:
        mean_weight = (board.instance.pre_weight + board.instance.post_weight) / 2
        post, soft_post = board.replies.post(tried.left, _SOFTNESS * heat / mean_weight)
    return board.worth(tried.pre, post), board.worth(tried.pre, soft_post)


def _with_record(chain: Chain, plan: jax.Array, worth: jax.Array) -> Chain:
    best_plan = jnp.where(worth > chain.best_worth, plan, chain.best_plan)
    return chain._replace(best_plan=best_plan, best_worth=jnp.maximum(worth, chain.best_worth))


def _below(count: int, draws: jax.Array) -> jax.Array:
    return jnp.minimum((draws * count).astype(jnp.int32), count - 1)
