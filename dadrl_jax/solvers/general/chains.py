"""The general search on a device: `vmap` over chains, candidates and replies, and `lax.scan` over steps.

A step draws a new site for one slot, with odds exp(energy / temperature), as far as a pool of replies can
tell. After a stretch of steps, the follower examines the plan. If the pool was fooled, the chain turns back.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import STATIC, Instance
from dadrl_jax.core.probing.probes import unfused
from dadrl_jax.problem.threats.on_device import Position, Replies

STRETCH = 12  # steps, which together take about as long as one examination
NEAR, FAR = 6, 2  # candidates in a step: like the site that leaves, and from anywhere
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
        """How many values a candidate takes, and how many an examination takes."""
        if self.post_is_pre:
            return 1, 0
        pooled, examined = self.replies.evaluations(self.position(plan))
        return 1 + pooled, examined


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


class _Walk(NamedTuple):
    """A chain within a stretch."""

    chain: Chain
    energy: jax.Array  # its worth, with a soft minimum for `post`


@jax.jit
def first_chains(board: Board, key: jax.Array, plans: jax.Array) -> Chain:
    def start(key: jax.Array, plan: jax.Array) -> Chain:
        pool = jnp.zeros(0) if board.post_is_pre else board.replies.first_pool(key, board.position(plan))
        unknown = jnp.float32(-jnp.inf)
        return Chain(plan, pool, unknown, plan, unknown)

    return jax.vmap(start)(jax.random.split(key, len(plans)), plans)


@functools.partial(jax.jit, static_argnames="stretches")
def anneal(
    board: Board, orders: Orders, key: jax.Array, chains: Chain, temperature: jax.Array, stretches: int
) -> tuple[Chain, jax.Array]:
    """Some `stretches` of every chain. They share a temperature, which is 0 until it has been measured."""

    def stretch(state: tuple[Chain, jax.Array], key: jax.Array) -> tuple[tuple[Chain, jax.Array], None]:
        chains, temperature = state
        heat = jnp.maximum(temperature * orders.chill, _TINY)
        keys = jax.random.split(key, len(chains.plan))
        chains, gains = jax.vmap(_stretch, (None, None, None, 0, 0))(board, orders, heat, keys, chains)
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
    worth, energy = _evaluate(board, heat, chain.pool, chain.plan)
    step = functools.partial(_step, board, orders, heat)
    walk, gains = jax.lax.scan(step, _Walk(chain._replace(worth=worth), energy), draws[1:])
    if not board.evaluations(chain.plan)[1]:
        return walk.chain, gains

    plan = walk.chain.plan
    post, pool = board.replies.examine(examine_key, board.position(plan), chain.pool)
    true_worth = board.worth(board.before(plan), post)
    # Some flattery is in every pool, so a chain goes on unless its plan is both flattered and no better.
    setback = jnp.minimum(walk.chain.worth, chain.worth) - true_worth
    goes_on = setback <= -heat * jnp.log(draws[0, 0])
    onward = chain._replace(plan=plan, pool=pool, worth=true_worth)
    back = chain._replace(pool=board.replies.with_lesson(chain.pool, pool))
    chain = jax.tree.map(functools.partial(jnp.where, goes_on), onward, back)
    return _with_record(chain, plan, true_worth), gains


def _step(
    board: Board, orders: Orders, heat: jax.Array, walk: _Walk, draws: jax.Array
) -> tuple[_Walk, jax.Array]:
    chain = walk.chain
    slot = _below(board.movable, draws[0])
    near, far, noise = jnp.split(draws[1:], [NEAR, NEAR + FAR])
    alike = board.neighbours[chain.plan[slot], _below(board.neighbours.shape[1], near)]
    sites = jnp.append(alike, orders.far_sites[_below(len(orders.far_sites), far)])
    plans, allowed = jax.vmap(_swapped, (None, None, None, 0))(board, chain.plan, slot, sites)
    worths, energies = jax.vmap(_evaluate, (None, None, None, 0))(board, heat, chain.pool, plans)

    # The largest of the energies plus Gumbel noise is a draw with the odds that we want. The last is to stay.
    gains = jnp.nan_to_num(
        jnp.where(allowed, energies - walk.energy, -jnp.inf), nan=-jnp.inf, neginf=-jnp.inf
    )
    pick = jnp.argmax(jnp.append(gains, 0) - heat * jnp.log(-jnp.log(noise)))
    chain = chain._replace(
        plan=jnp.vstack([plans, chain.plan])[pick], worth=jnp.append(worths, chain.worth)[pick]
    )
    if not board.evaluations(chain.plan)[1]:
        chain = _with_record(chain, chain.plan, chain.worth)
    return _Walk(chain, jnp.append(energies, walk.energy)[pick]), gains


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


def _evaluate(board: Board, heat: jax.Array, pool: jax.Array, plan: jax.Array) -> tuple[jax.Array, jax.Array]:
    """A plan's worth against the `pool`, and its energy."""
    pre = post = soft_post = board.before(plan)
    if not board.post_is_pre:
        mean_weight = (board.instance.pre_weight + board.instance.post_weight) / 2
        post, soft_post = board.replies.post(board.position(plan), pool, _SOFTNESS * heat / mean_weight)
    return board.worth(pre, post), board.worth(pre, soft_post)


def _with_record(chain: Chain, plan: jax.Array, worth: jax.Array) -> Chain:
    best_plan = jnp.where(worth > chain.best_worth, plan, chain.best_plan)
    return chain._replace(best_plan=best_plan, best_worth=jnp.maximum(worth, chain.best_worth))


def _below(count: int, draws: jax.Array) -> jax.Array:
    return jnp.minimum((draws * count).astype(jnp.int32), count - 1)
