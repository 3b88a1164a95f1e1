"""A plan with one slot emptied, and what the leader sees of the sites that could fill it."""

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import affordable, taken_by
from dadrl_jax.core.probing.choices import Choice, Table, behind, feature, squashed
from dadrl_jax.core.probing.drafts import Pool, drafted, is_attack, is_first
from dadrl_jax.core.probing.probes import TINY, after, before, for_each, largest
from dadrl_jax.core.probing.state import Chain, Standing, costs, energy, objective, softness

_REFILLED = 0.7  # of what the old site added: about so much will the new one add under an attack
_MOST_GAIN = 30.0  # temperatures; a probe that is so far ahead or behind needs no finer judgement


class Gap:
    """Sites are valued in a few cases: with no loss, and under the `focus` worst attacks on the gap."""

    def __init__(self, table: Table, focus: int, chain: Chain, slot: jax.Array, draws: jax.Array) -> None:
        instance, sketch, plan = table.instance, table.sketch, chain.standing.plan
        self.instance, self.sketch, self.memory = instance, sketch, chain.memory
        self.slot, self.old, self.focus, self._cases = slot, plan[slot], focus, slice(1 + focus)
        rest, sites = plan.at[slot].set(-1), jnp.arange(len(instance.allowed))
        self.free = instance.allowed & (sites[:, None] != plan).all(axis=1) & affordable(instance, rest)
        self.closeness = sketch.closeness(self.old)

        self.standing, held_elsewhere = _focused(table, focus, chain.standing, slot, draws)
        lost = jnp.pad(taken_by(instance, plan, self.standing.pool.attacks), ((1, 0), (0, 0)))
        self._old_is_lost = lost[:, slot]
        self._levels = sketch.levels(rest, ~lost[self._cases] & (rest >= 0))
        served = sketch.worth @ jnp.maximum(sketch.use[self.old] - self._levels, 0).sum(axis=-1)
        held = self._added(self.old[None], served[None], self._old_is_lost[None, self._cases])[0]
        # With no loss and then under each attack of the pool: what the old site adds, and what the gap keeps.
        self._held = jnp.append(held, held_elsewhere)
        self._bare = jnp.append(self.standing.pre, self.standing.pool.left) - self._held

    def shortlist(self, setting: dict[str, jax.Array]) -> Choice:
        """All sites, by what the sketch says that they add to one blend of the cases."""
        instance, sketch, memory = self.instance, self.sketch, self.memory
        shares = (instance.pre_weight + instance.post_weight)[None]
        if self.focus:
            left = (self._bare + _REFILLED * self._held)[self._cases][1:]
            worst = jax.nn.softmax((left.min() - left) / (2 * softness(instance, memory)))
            shares = jnp.append(instance.pre_weight, instance.post_weight * jnp.nan_to_num(worst))
        stands = shares * ~self._old_is_lost[self._cases]
        own = jnp.stack([stands.sum(), shares.sum() - stands.sum()]) @ sketch.own
        paid = memory.price * costs(instance, jnp.arange(len(own)))
        gains = (sketch.above_blend(self._levels, stands) + own - paid) / memory.temperature
        features = {
            "gain": feature(gains - gains[self.old]) * (self.old >= 0),
            "closeness": self.closeness,
            "adjacent": self.closeness**8,
            "surprise": feature((memory.surprise - memory.surprise[self.old]) / memory.temperature),
        }
        return Choice(behind(gains, self.free), features | setting, self.free)

    def proposal(self, listed: jax.Array, shortlist: Choice) -> tuple[Choice, jax.Array]:
        """The `listed` sites, by their prices: what the sketch says that they gain in all cases."""
        is_lost = self._is_lost(listed)
        served = self.sketch.above(self.sketch.use[listed], self._levels).T
        values = self._bare[self._cases] + self._added(listed, served, is_lost[:, self._cases])
        prices, features = self._measured(self._outcomes(listed, is_lost, values), self.standing)
        allowed = self.free[listed] & _is_new(listed)
        return Choice(behind(prices, allowed), shortlist.among(listed).features | features, allowed), prices

    def judgement(
        self, probed: jax.Array, prices: jax.Array, shortlist: Choice
    ) -> tuple[Choice, jax.Array, Standing]:
        """The `probed` sites, by their gains in the game. Also the standing with each, and the old one."""
        instance, attacks = self.instance, self.standing.pool.attacks[: self.focus]

        def probe(site: jax.Array) -> jax.Array:
            plan = self.standing.plan.at[self.slot].set(site)
            return jnp.append(before(instance, plan), after(instance, plan, attacks))

        sites = jnp.append(probed, self.old)
        outcomes = self._outcomes(sites, self._is_lost(sites), for_each(probe, sites))
        new, old = (jax.tree.map(lambda rows, at=at: rows[at], outcomes) for at in (slice(-1), -1))
        gains, features = self._measured(new, old)
        features |= {"unforeseen": feature(gains - prices), "empties": 1.0 * (probed < 0)}
        may_empty = (self.old >= 0) & ((self.standing.plan >= 0).sum() > 1)
        allowed = jnp.where(probed < 0, may_empty, self.free[probed]) & _is_new(probed) & jnp.isfinite(gains)
        prior = _MOST_GAIN * squashed(gains / _MOST_GAIN)
        return Choice(prior, shortlist.among(probed).features | features, allowed), gains, outcomes

    def _added(self, sites: jax.Array, served: jax.Array, is_lost: jax.Array) -> jax.Array:
        """[sites, cases]: what each adds to the gap in the sketch, given what it would serve if it stood."""
        own = self.sketch.own_worth(sites[:, None], is_lost)
        return jnp.where(is_lost | (sites < 0)[:, None], 0, served) + own

    def _is_lost(self, sites: jax.Array) -> jax.Array:
        """bool [sites, 1 + pool]: whether each is lost with no attack, and under each attack."""

        def of(site: jax.Array) -> jax.Array:
            plan = self.standing.plan.at[self.slot].set(site)
            return taken_by(self.instance, plan, self.standing.pool.attacks)[:, self.slot]

        return jnp.pad(jax.vmap(of)(sites), ((0, 0), (1, 0)))

    def _outcomes(self, sites: jax.Array, is_lost: jax.Array, values: jax.Array) -> Standing:
        """The standing with each of `sites`, given its `values` [sites, cases].

        The other attacks are far from the gap. So they gain what `pre` gains, unless they take the site.
        """
        plan, pool = self.standing.plan, self.standing.pool
        with_old = jnp.where(self._old_is_lost[1:], self._bare[1:] + self._held[0], pool.left)
        if_standing = with_old + values[:, :1] - self.standing.pre
        if_lost = self._bare[1:] + self.sketch.own_worth(sites[:, None], jnp.array(True))
        left = jnp.hstack([values[:, 1:], jnp.where(is_lost[:, 1:], if_lost, if_standing)[:, self.focus :]])
        left = jnp.where(jnp.isposinf(pool.left), jnp.inf, left)
        plans = jnp.where(jnp.arange(len(plan)) == self.slot, sites[:, None], plan)
        attacks = jnp.broadcast_to(pool.attacks, (len(sites), *pool.attacks.shape))
        return Standing(plans, values[:, 0], Pool(attacks, left))

    def _measured(self, new: Standing, old: Standing) -> tuple[jax.Array, dict[str, jax.Array]]:
        """The gain in energy of each `new` standing, in temperatures, and features of it."""
        instance, memory = self.instance, self.memory
        soft = jax.vmap(energy, (None, None, 0))(instance, memory, new) - energy(instance, memory, old)
        hard = jax.vmap(objective, (None, 0))(instance, new) - objective(instance, old)
        dearer = costs(instance, new.plan[:, self.slot]) - costs(instance, self.old)
        sizes = {"soft_gain": soft, "hard_gain": hard, "pre_gain": new.pre - old.pre, "held": self._held[0]}
        features = {name: feature(size / memory.temperature) for name, size in sizes.items()}
        return soft / memory.temperature, features | {"cost": squashed(dearer * (old.plan >= 0).sum())}


def _focused(
    table: Table, focus: int, standing: Standing, slot: jax.Array, draws: jax.Array
) -> tuple[Standing, jax.Array]:
    """With the `focus` attacks first in its pool that are worst once the slot is empty.

    Some are new drafts around that slot, which take the places of the mildest. Without them, the leader soon
    finds the regions that the pool forgot, and strips them. Also what the slot adds under the other attacks.
    """
    instance, plan, pool, size = table.instance, standing.plan, standing.pool, len(standing.pool.left)
    if not size:
        return standing, jnp.zeros(0)
    layers, is_slot = table.sketch.layers(plan, instance.max_r + 1), jnp.arange(len(plan)) == slot
    stakes = jnp.sum(layers.thickness * layers.holds[:, slot], axis=0) + TINY
    drafts = drafted(instance, plan, layers.use * ~is_slot[:, None], stakes, pool, draws)
    attacks, is_known = jnp.vstack([pool.attacks, drafts]), jnp.isfinite(pool.left)
    counts = is_first(attacks, jnp.append(is_known, is_attack(instance, plan, drafts)))

    lost = taken_by(instance, plan, attacks)
    priced, bare = jnp.split(layers.values(jnp.vstack([lost, lost | is_slot])), 2)
    held = priced - bare + layers.own[1, slot]
    offset = jnp.nan_to_num(jnp.mean(pool.left - priced[:size], where=is_known))
    left = jnp.where(counts, jnp.append(pool.left, priced[size:] + offset), jnp.inf)

    first = largest(held - left, focus)
    is_other = (jnp.arange(size)[:, None] != first).all(axis=1)
    others = largest(jnp.where(is_other, -jnp.nan_to_num(left[:size]), -jnp.inf), size - focus)
    rows = jnp.append(first, others)
    return standing._replace(pool=Pool(attacks[rows], left[rows])), held[others]


def _is_new(sites: jax.Array) -> jax.Array:
    return ~jnp.tril(sites[:, None] == sites, -1).any(axis=1)
