"""Threats in JAX, for the general search: a pool of replies that is quick to try, and the true worst case."""

import abc
import dataclasses
import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.core.game import STATIC, Game, Instance, Threat
from dadrl_jax.core.probing.probes import largest, unfused
from dadrl_jax.support.arithmetic import combinations

POOL = 24  # replies against which each candidate is tried
_LESSON = 4  # of them, which give way to the worst replies to a plan that fooled the pool
_MOST_LISTED = 8192  # replies; with more, a search finds the worst sooner
_SEARCH_ROUNDS, _CHILDREN = 6, 8  # of that search, and of each reply of the pool in a round
_POOL_DRAWS, _THOROUGH_DRAWS = 48, 1024  # for each candidate, and for the plan that a chain comes to


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Position:
    """A plan as the follower meets it."""

    instance: Instance
    plan: jax.Array  # int32 [max_p]
    exposed: jax.Array  # bool [max_p]


@dataclasses.dataclass(frozen=True)
class Replies(abc.ABC):
    """One threat against one game. A subclass is a pytree, whose methods take one plan."""

    game: Game = dataclasses.field(metadata=STATIC)
    # The most replies to one plan that are valued at one time, where memory does not hold them all.
    at_once: int | None = dataclasses.field(default=None, kw_only=True, metadata=STATIC)

    @abc.abstractmethod
    def first_pool(self, key: jax.Array, position: Position) -> jax.Array:
        """Any replies, with one in each row."""

    @abc.abstractmethod
    def leave(self, position: Position, replies: jax.Array) -> jax.Array:
        """[rows]: what each of `replies` leaves; infinity for one that the follower may not make."""

    @abc.abstractmethod
    def post(self, left: jax.Array, softness: jax.Array) -> tuple[jax.Array, jax.Array]:
        """`post` by what some replies have `left`; and the same, less a charge for any that come near."""

    def telling(self, left: jax.Array, count: int) -> jax.Array:
        """[count]: the replies that say most about a plan, by what they have `left`."""
        return largest(-left, count)

    @abc.abstractmethod
    def examine(self, key: jax.Array, position: Position, pool: jax.Array) -> tuple[jax.Array, jax.Array]:
        """The truest `post` that is affordable, and a pool that suits this plan."""

    @abc.abstractmethod
    def evaluations(self, position: Position) -> tuple[int, int]:
        """The replies in a pool, and how many values `examine` takes: none, if the pool holds them all."""

    def with_lesson(self, pool: jax.Array, examined: jax.Array) -> jax.Array:
        """The pool of a chain that turns back, because the `examined` one showed that it was fooled."""
        return examined

    def values(self, position: Position, lost: jax.Array) -> jax.Array:
        """float32 [rows], for `lost` [rows, max_p]."""

        def of_all(instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
            value = functools.partial(self.game.value, instance, plan)
            if self.at_once is None or len(lost) <= self.at_once:
                return jax.vmap(value)(lost)
            return jax.lax.map(value, lost, batch_size=self.at_once)

        return unfused(of_all, position.instance, position.plan, lost)


@dataclasses.dataclass(frozen=True)
class Strikes(Replies):
    """The worst of `picks` strikes at once. A reply is int32 [picks] of distinct strikes."""

    picks: int = dataclasses.field(metadata=STATIC)

    @abc.abstractmethod
    def strikes(self, plan: jax.Array) -> jax.Array:
        """bool [strikes, max_p]."""

    def count(self, position: Position) -> int:
        return len(jax.eval_shape(self.strikes, position.plan))

    def leave(self, position: Position, replies: jax.Array) -> jax.Array:
        return self.values(position, self.strikes(position.plan)[replies].any(axis=1) & position.exposed)

    def first_pool(self, key: jax.Array, position: Position) -> jax.Array:
        if self._all_replies(position) <= POOL:
            return jnp.asarray(combinations(self.count(position), self.picks))
        return jax.lax.top_k(jax.random.uniform(key, (POOL, self.count(position))), self.picks)[1]

    def post(self, left: jax.Array, softness: jax.Array) -> tuple[jax.Array, jax.Array]:
        worst = left.min()
        return worst, worst - softness * jnp.log(jnp.exp((worst - left) / softness).sum())

    def examine(self, key: jax.Array, position: Position, pool: jax.Array) -> tuple[jax.Array, jax.Array]:
        if self._all_replies(position) <= _MOST_LISTED:
            return self._worst_listed(position)
        start = pool, self.leave(position, pool)
        keys = jax.random.split(key, _SEARCH_ROUNDS)
        pool, left = jax.lax.scan(
            lambda found, key: (self._mutate(key, position, *found), None), start, keys
        )[0]
        gains, worst = jax.lax.top_k(-left, POOL)
        return -gains[0], pool[worst]

    def evaluations(self, position: Position) -> tuple[int, int]:
        count = self._all_replies(position)
        if count <= POOL:
            return count, 0
        return POOL, count if count <= _MOST_LISTED else POOL * _SEARCH_ROUNDS * _CHILDREN

    def with_lesson(self, pool: jax.Array, examined: jax.Array) -> jax.Array:
        return jnp.concatenate([examined[:_LESSON], pool[:-_LESSON]])

    def _all_replies(self, position: Position) -> int:
        return math.comb(self.count(position), self.picks)

    def _worst_listed(self, position: Position) -> tuple[jax.Array, jax.Array]:
        """The worst of each of some equal parts serves as well as the very worst few, with no sorting."""
        listed = np.random.default_rng(0).permutation(combinations(self.count(position), self.picks))
        listed = np.resize(listed, (math.ceil(len(listed) / POOL) * POOL, self.picks))
        replies = jax.lax.optimization_barrier(jnp.asarray(listed))  # or XLA spends seconds folding it
        left = self.leave(position, replies).reshape(-1, POOL)
        gains, parts = jax.lax.top_k(-left.min(axis=0), POOL)
        return -gains[0], replies[left.argmin(axis=0)[parts] * POOL + parts]

    def _mutate(
        self, key: jax.Array, position: Position, pool: jax.Array, left: jax.Array
    ) -> tuple[jax.Array, jax.Array]:
        """Each reply gives way to the worst of some that differ by one strike, unless the pool has that."""
        place_key, strike_key = jax.random.split(key)
        places = jax.random.randint(place_key, (POOL, _CHILDREN, 1), 0, self.picks)
        strikes = jax.random.randint(strike_key, (POOL, _CHILDREN, 1), 0, self.count(position))
        is_new = (pool[:, None] != strikes).all(axis=2, keepdims=True)
        children = jnp.where((jnp.arange(self.picks) == places) & is_new, strikes, pool[:, None])
        theirs = self.leave(position, children.reshape(-1, self.picks)).reshape(POOL, _CHILDREN)
        child, leaves = children[jnp.arange(POOL), theirs.argmin(axis=1)], theirs.min(axis=1)
        known = (child[:, None, :, None] == pool[None, :, None, :]).any(axis=3).all(axis=2).any(axis=1)
        taken = (leaves < left) & ~known
        return jnp.where(taken[:, None], child, pool), jnp.where(taken, leaves, left)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class OwnStrikes(Strikes):
    threat: Threat = dataclasses.field(metadata=STATIC)
    seen: Instance  # by the threat, whose `site_values` need not be the game's

    def strikes(self, plan: jax.Array) -> jax.Array:
        return self.threat.strikes(self.seen, plan)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class TableOfStrikes(Strikes):
    hits: Any  # bool [strikes, sites]

    def strikes(self, plan: jax.Array) -> jax.Array:
        return self.hits[:, plan]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class AnyFacilities(Strikes):
    """The paper's threat: a strike is a slot, and one on a facility that cannot be lost is no choice."""

    def strikes(self, plan: jax.Array) -> jax.Array:
        return jnp.eye(len(plan), dtype=bool)

    def leave(self, position: Position, replies: jax.Array) -> jax.Array:
        lost = (replies[:, :, None] == jnp.arange(len(position.plan))).any(axis=1) & position.exposed
        values = self.values(position, lost)
        complete = lost.sum(axis=1) == jnp.minimum(self.picks, position.exposed.sum())
        # Where no reply of a pool is complete, the others are the best guess that there is.
        return jnp.where(complete | ~complete.any(), values, jnp.inf)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class RandomFailures(Replies):
    """For the general search. A reply is float32 [max_p]: a slot fails if its number is below its chance."""

    chances: Any  # float32 [sites]

    def first_pool(self, key: jax.Array, position: Position) -> jax.Array:
        return _stratified(key, _POOL_DRAWS, len(position.plan))

    def leave(self, position: Position, replies: jax.Array) -> jax.Array:
        return self.values(position, replies < self.chances[position.plan] * position.exposed)

    def post(self, left: jax.Array, softness: jax.Array) -> tuple[jax.Array, jax.Array]:
        return left.mean(), left.mean()

    def telling(self, left: jax.Array, count: int) -> jax.Array:
        return jnp.arange(count)

    def examine(self, key: jax.Array, position: Position, pool: jax.Array) -> tuple[jax.Array, jax.Array]:
        slots, chances = len(position.plan), self.chances[position.plan] * position.exposed
        if 2**slots <= _THOROUGH_DRAWS:
            lost = jnp.arange(2**slots)[:, None] >> jnp.arange(slots) & 1 == 1
            odds = jnp.where(lost, chances, 1 - chances).prod(axis=1)
            post = jnp.sum(odds * self.values(position, lost))
        else:  # the same draws for every plan, so that two plans differ by less noise than either has
            post = self.values(
                position, _stratified(jax.random.key(0), _THOROUGH_DRAWS, slots) < chances
            ).mean()
        return post, self.first_pool(key, position)

    def evaluations(self, position: Position) -> tuple[int, int]:
        return _POOL_DRAWS, min(2 ** len(position.plan), _THOROUGH_DRAWS)


def _stratified(key: jax.Array, draws: int, slots: int) -> jax.Array:
    """A Latin hypercube, in which each slot fails as often as its chance says."""
    return (jnp.argsort(jax.random.uniform(key, (draws, slots)), axis=0) + 0.5) / draws
