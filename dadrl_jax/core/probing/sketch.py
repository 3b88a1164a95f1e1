"""A sketch of a game: a simple formula that is fitted to probes, and prices many sites for the cost of one.

In the sketch, each customer gets something from its best standing facility and from its second best, and
each facility has a worth of its own. No game need be like that. The sketch only suggests what to probe, and
the networks learn how far to trust it.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import STATIC, Instance
from dadrl_jax.core.probing.probes import TINY, without

_PROBES = 512  # about six for each number that is fitted
_AT_ONCE = 16  # of them in memory
_RINGS = 40  # of distance, within each of which a facility's use to a customer falls linearly
_PAIRS = 4096  # that are sampled to place the rings
_RIDGE = 1e-4  # keeps the fit stable where two rings, or two of a site's traits, always go together
_MOST_LOST, _MOST_MOVED = 0.3, 0.5  # of the facilities of a probe
_PROFILE = 256  # customers by which two sites are compared
_APART = 1e-6  # relative; it tells equal facilities apart, so that a customer's best and second best differ
DEEPEST = 8  # of a customer's facilities, by their use; the loss of any others costs it nothing
_WORD = 32  # slots in a bit mask


class Layers(NamedTuple):
    """A plan in the sketch, laid out so that the value after any loss follows from counting bits.

    What a customer gets is a stack of layers. The k-th holds while one of its best k facilities stands.
    """

    use: jax.Array  # [max_p, customers]
    thickness: jax.Array  # [depth, customers]
    holds: jax.Array  # bool [depth, max_p, customers]
    worth: jax.Array  # [2]: of a layer that one facility holds, and that several do
    own: jax.Array  # [2, max_p]

    def values(self, lost: jax.Array) -> jax.Array:
        """[rows], for some losses [rows, max_p]."""
        slots, standing = jnp.arange(len(self.use)), jnp.int32(0)
        for first in range(0, len(slots), _WORD):
            bits = jnp.where((slots - first) // _WORD == 0, 1 << slots % _WORD, 0)
            holders = jnp.sum(self.holds * bits[:, None], axis=1).ravel()
            standing += jax.lax.population_count(holders[:, None] & jnp.sum(~lost * bits, axis=1))
        worth = jnp.where(standing > 1, self.worth[1], jnp.where(standing, self.worth[0], 0))
        served = jnp.sum(self.thickness.reshape(-1, 1) * worth, axis=0)
        return served + jnp.where(lost, self.own[1], self.own[0]).sum(axis=1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Sketch:
    use: jax.Array  # [sites, customers]: of each site to each customer, from 0 to the customer's weight
    worth: jax.Array  # [2]: of a customer's best use, and of the sum of its best two
    own: jax.Array  # [2, sites]: each site's own worth while it stands, and once it is lost
    profiles: jax.Array  # [sites, any]: the product of two is near 1 for neighbours, and 0 for strangers
    likeness: jax.Array  # that product, for a typical site and the site that is most like it
    misfit: jax.Array  # the error of the fit, as a share of the spread of the probes
    binary: bool = dataclasses.field(metadata=STATIC)  # a site is of full use to a customer, or of none

    def value(self, plan: jax.Array) -> jax.Array:
        """With nothing lost, and but for a constant."""
        best_two = self.levels(plan, plan >= 0).sum(axis=1)
        return self.worth @ jnp.cumsum(best_two) + self.own_worth(plan, jnp.array(False)).sum()

    def layers(self, plan: jax.Array, losses: int) -> Layers:
        """Deep enough for so many `losses`."""
        use = _told_apart(self.use[plan]) * (plan >= 0)[:, None]
        levels = jnp.stack(_largest(use, plan >= 0, min(losses + 2, DEEPEST + 1)))
        holds = use > levels[1:, None]
        worth = self.worth.sum() + self.worth[1] * jnp.arange(2)
        return Layers(use, levels[:-1] - levels[1:], holds, worth, self.own[:, plan] * (plan >= 0))

    def levels(self, plan: jax.Array, standing: jax.Array, depth: int = 2) -> jax.Array:
        """[depth, ..., customers]: the best use among the `standing` [..., max_p], the next, and so on."""
        return jnp.stack(_largest(_told_apart(self.use[plan]), standing, depth))

    def above(self, use: jax.Array, levels: jax.Array) -> jax.Array:
        """[..., sites]: what sites of this `use` would add to `levels` [2, ..., customers]."""
        if self.binary:
            return jnp.tensordot(self.worth, levels == 0, 1) @ use.T
        # The sum of a maximum takes a third of the time of the sum of a clipped difference.
        added = jnp.maximum(use, levels[..., None, :]).sum(axis=-1) - levels.sum(axis=-1, keepdims=True)
        return jnp.tensordot(self.worth, added, 1)

    def above_blend(self, levels: jax.Array, shares: jax.Array) -> jax.Array:
        """[sites]: about what each adds to `levels` [2, cases, customers], weighed by `shares` [cases]."""
        if self.binary:
            return self.use @ (self.worth @ (shares @ (levels == 0)))
        return shares.sum() * self.above(self.use, shares / (shares.sum() + TINY) @ levels)

    def own_worth(self, sites: jax.Array, lost: jax.Array) -> jax.Array:
        return jnp.where(lost, self.own[1, sites], self.own[0, sites]) * (sites >= 0)

    def closeness(self, site: jax.Array) -> jax.Array:
        """[sites], from 0 to 1."""
        return self.profiles @ self.profiles[site] * (site >= 0)


class Trials(NamedTuple):
    plans: jax.Array  # int32 [probes, max_p]
    standing: jax.Array  # bool [probes, max_p]
    values: jax.Array  # [probes]


def sketch_of(instance: Instance, plans: jax.Array | None = None) -> Sketch:
    """Fitted near some `plans` [any, max_p], where it is then most exact; or with none, to random plans."""
    trials = _trials(instance, plans)
    weights = instance.weights / jnp.maximum(instance.weights.sum(), TINY)
    traits = jnp.ones((len(instance.allowed), 1))
    if instance.site_values is not None:
        traits = jnp.column_stack([traits, jnp.nan_to_num(instance.site_values, posinf=0, neginf=0)])
    traits /= instance.p * jnp.abs(traits).max(axis=0) + TINY

    if instance.distances is None:
        use = nearby = instance.cover.astype(jnp.float32)
    else:
        ring = _rings(instance)
        use = _fitted_use(ring, weights, traits, trials)
        nearby = jnp.exp(-((ring / _RINGS) ** 3) * instance.p)  # a ring's share of all pairs is that cube
    use *= weights

    # A site's whole use is a trait too, for games in which every facility adds its part.
    traits = jnp.column_stack([traits, use.sum(axis=1) / instance.p])
    best_two = _for_each(trials, lambda plan, standing: _best_two(use[plan], standing).sum(axis=1))
    worth, own, misfit = _fit(jnp.cumsum(best_two, axis=1), traits, trials)
    profiles = nearby[:, :: -(-nearby.shape[1] // _PROFILE)]
    profiles /= jnp.linalg.norm(profiles, axis=1, keepdims=True) + TINY
    return Sketch(
        use=use,
        worth=worth,
        own=own,
        profiles=profiles,
        likeness=_likeness(profiles, trials.plans[:_AT_ONCE].ravel()[:_PROFILE]),
        misfit=misfit,
        binary=instance.distances is None,
    )


def _likeness(profiles: jax.Array, some_sites: jax.Array) -> jax.Array:
    is_other = some_sites[:, None] != jnp.arange(len(profiles))
    return jnp.max(profiles[some_sites] @ profiles.T * is_other, axis=1).mean(where=some_sites >= 0)


def _told_apart(rows: jax.Array) -> jax.Array:
    return rows * (1 + _APART * jnp.arange(len(rows))[:, None])


def _best_two(rows: jax.Array, standing: jax.Array) -> jax.Array:
    return jnp.stack(_largest(_told_apart(rows), standing, 2))


def _largest(rows: jax.Array, standing: jax.Array, depth: int) -> list[jax.Array]:
    rows = rows * standing[..., None]
    levels = [rows.max(axis=-2)]
    for _ in range(depth - 1):
        levels.append(jnp.where(rows < levels[-1][..., None, :], rows, 0).max(axis=-2))
    return levels


def _trials(instance: Instance, near: jax.Array | None) -> Trials:
    """Plans with some facilities moved and some lost. They are the same at every call."""
    order_key, draw_key = jax.random.split(jax.random.key(0))
    slots, shape = jnp.arange(instance.max_p), (_PROBES, instance.max_p)
    # Sorting is slow, so each shuffle of the allowed sites gives several plans.
    shuffles = jax.random.uniform(order_key, (_PROBES // _AT_ONCE, len(instance.allowed))) - instance.allowed
    places = (slots + jnp.arange(_AT_ONCE)[:, None] * instance.max_p // 3) % instance.allowed.sum()
    plans = jnp.argsort(shuffles)[:, places].reshape(shape)
    moves, losses = jax.random.uniform(draw_key, (2, _PROBES, 1 + instance.max_p))
    if near is None:
        plans = jnp.where(slots < instance.p, plans, -1)
    else:
        near = jnp.resize(near, shape)
        is_new = (plans[:, :, None] != near[:, None]).all(axis=2)
        plans = jnp.where((moves[:, 1:] < _MOST_MOVED * moves[:, :1]) & is_new & (near >= 0), plans, near)
    standing = (losses[:, 1:] >= _MOST_LOST * losses[:, :1]) & (plans >= 0)

    def value(plan: jax.Array, standing: jax.Array) -> jax.Array:
        return without(instance, plan, ((plan >= 0) & ~standing)[None])[0]

    unvalued = Trials(plans, standing, jnp.zeros(_PROBES))
    return unvalued._replace(values=_for_each(unvalued, value))


def _for_each(trials: Trials, measure: Callable[[jax.Array, jax.Array], jax.Array]) -> jax.Array:
    return jax.lax.map(lambda trial: measure(trial.plans, trial.standing), trials, batch_size=_AT_ONCE)


def _rings(instance: Instance) -> jax.Array:
    """[sites, customers]: each distance as a place from 0 to `_RINGS`, or one more if it is infinite."""
    assert instance.distances is not None
    distances = instance.distances
    counted = jnp.where(instance.allowed[:, None] & (instance.weights > 0), distances, jnp.inf).ravel()
    sample = jnp.sort(counted[jax.random.randint(jax.random.key(0), (_PAIRS,), 0, len(counted))])
    ranks = jnp.linspace(0, 1, _RINGS + 1) ** 3 * (jnp.isfinite(sample).sum() - 1)  # finest near a site
    edges = jnp.nan_to_num(sample[ranks.astype(int)], posinf=0)

    def add_ring(place: jax.Array, ring: jax.Array) -> tuple[jax.Array, None]:
        return place + jnp.clip((distances - ring[0]) / (ring[1] - ring[0] + TINY), 0, 1), None

    beyond = jnp.isinf(distances).astype(jnp.float32)
    return jax.lax.scan(add_ring, beyond, jnp.column_stack([edges[:-1], edges[1:]]))[0]


def _fitted_use(ring: jax.Array, weights: jax.Array, traits: jax.Array, trials: Trials) -> jax.Array:
    """[sites, customers], from 0 to 1. It falls with the distance as the game's value does."""
    nearness, steps = _RINGS + 1 - ring, jnp.arange(_RINGS + 1)

    def within_each_ring(plan: jax.Array, standing: jax.Array) -> jax.Array:
        levels = _best_two(nearness[plan], standing)
        return (jnp.clip(levels[:, None] - steps[:, None], 0, 1) @ weights).ravel()

    shares = _for_each(trials, within_each_ring)
    by_level = _fit(shares, traits, trials)[0].reshape(2, -1)
    # One shape serves both levels, in the proportion in which they explain the probes.
    explained = jnp.sum(by_level * shares.std(axis=0).reshape(2, -1), axis=1)
    falls = jnp.maximum(explained / (jnp.abs(explained).sum() + TINY) @ by_level, 0)
    falls = falls / (falls.sum() + TINY) + _APART

    def add_ring(use: jax.Array, step: jax.Array) -> tuple[jax.Array, None]:
        return use + falls[step] * jnp.clip(nearness - step, 0, 1), None

    return jax.lax.scan(add_ring, jnp.zeros_like(ring), steps)[0]


def _fit(columns: jax.Array, traits: jax.Array, trials: Trials) -> tuple[jax.Array, jax.Array, jax.Array]:
    """By least squares: the worth of each of the `columns`, the sites' own worth, and the misfit."""
    lost = (trials.plans >= 0) & ~trials.standing
    totals = [(traits[trials.plans] * slots[..., None]).sum(axis=1) for slots in (trials.standing, lost)]
    table = jnp.column_stack([columns, *totals, trials.values])
    counts = jnp.isfinite(trials.values)[:, None]  # a game need have no value once too much is lost
    table = jnp.where(counts, table - jnp.mean(table, axis=0, where=counts), 0)
    size = jnp.abs(table[:, -1]).max() + TINY
    x, y = table[:, :-1], table[:, -1] / size
    spreads = x.std(axis=0)
    spreads += 1e-3 * spreads.max() + TINY  # a column that hardly varies gets next to no worth
    x /= spreads
    with jax.default_matmul_precision("highest"):
        fitted = _solve(x.T @ x / len(x) + _RIDGE * jnp.eye(x.shape[1]), x.T @ y / len(x))
        misfit = (y - x @ fitted).std() / (y.std() + TINY)
    worth, of_traits = jnp.split(jnp.nan_to_num(fitted / spreads * size), [columns.shape[1]])
    return worth, of_traits.reshape(2, -1) @ traits.T, jnp.nan_to_num(misfit, nan=1)


@jax.custom_batching.sequential_vmap
def _solve(matrix: jax.Array, vector: jax.Array) -> jax.Array:
    """One system at a time. On a CPU a batch waits for idle threads, and several devices can leave none."""
    return jnp.linalg.solve(matrix, vector)
