"""The compact location agent's decoder: a pointer, and a small MLP on each site's changing counts."""

from typing import NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.networks.backbone import State, View
from dadrl_jax.core.networks.compact.encoder import EPSILON, CompactEncoder, Context, Structure

_BEYOND_ATTACK = 99  # covers that a hardened one counts for


class Carry(NamedTuple):
    """What each step adds to, and would otherwise compute from all sites again."""

    plan: jax.Array  # int32 [max_p], filled with -1
    first_and_last: jax.Array  # int32 [2, customers]: the slots that covered each customer first and last
    shielded: jax.Array  # bool [customers]: covered by a hardened facility
    crowding: jax.Array  # [2, sites]: overlap with the plan, the second more sharply


class CompactLocation(CompactEncoder):
    _most_heat = 4  # 3 and 5 do as well on 100 points

    def setup(self) -> None:
        super().setup()
        self.trust = nn.Dense(1, kernel_init=nn.initializers.zeros, dtype=self.dtype)

    def begin(self, memory: Context, view: View) -> tuple[Context, Carry]:
        sites, customers = view.cover.shape
        plan = jnp.full(view.max_picks, -1)
        return memory, Carry(
            plan, jnp.zeros((2, customers), int), jnp.zeros(customers, bool), jnp.zeros((2, sites))
        )

    def step(self, context: Context, carry: Carry, view: View, state: State) -> tuple[jax.Array, Carry]:
        carry = with_last_pick(carry, view, context.structure, state)
        features, summary = dynamic_features(view, context.structure, state, carry)
        advice = view.instance.game._features_at(view.instance, carry.plan, state.to_come == 0)
        return self.advised_logits(context, state, features, summary, advice), carry

    def resume(self, context: Context, carry: Carry, view: View, earlier: jax.Array) -> Carry:
        is_open = earlier >= 0
        rows = view.cover[earlier] & is_open[:, None]
        overlap = context.structure.overlap[earlier] * is_open[:, None]
        slots = jnp.arange(len(earlier))[:, None]
        first = jnp.min(jnp.where(rows, slots, len(earlier)), axis=0) % len(earlier)
        return Carry(
            plan=earlier,
            first_and_last=jnp.stack([first, jnp.max(rows * slots, axis=0)]),
            shielded=(rows & view.instance.hardened[earlier][:, None]).any(axis=0),
            crowding=jnp.stack([(overlap**2).sum(axis=0), (overlap**4).sum(axis=0)]),
        )

    def advised_logits(
        self,
        context: Context,
        state: State,
        features: jax.Array,
        summary: jax.Array,
        advice: jax.Array | None,
    ) -> jax.Array:
        if advice is None:
            return self.logits(context, state, features, summary)
        logits = self.logits(context, state, jnp.column_stack([features, advice]), summary)
        trust = 3 * jnp.exp(self.trust(jnp.concatenate([summary, context.setting])))
        return logits + trust * advice[:, 0]


def with_last_pick(carry: Carry, view: View, structure: Structure, state: State) -> Carry:
    site, slot, picked = state.last.argmax(), state.step - 1, state.last.any()
    reached, overlap = view.cover[site] & picked, structure.overlap[site] * picked
    is_first_and_last = reached & jnp.stack([state.counts == 1, state.counts >= 1])
    return Carry(
        plan=jnp.where(picked & (jnp.arange(view.max_picks) == slot), site, carry.plan),
        first_and_last=jnp.where(is_first_and_last, slot, carry.first_and_last),
        shielded=carry.shielded | (reached & view.instance.hardened[site]),
        crowding=carry.crowding + jnp.stack([overlap**2, overlap**4]),
    )


def dynamic_features(
    view: View, structure: Structure, state: State, carry: Carry
) -> tuple[jax.Array, jax.Array]:
    """What opening each site would do [sites, 14], and the state of the whole plan [7].

    Each product with the cover is a large part of the time of sampling, so there are only eleven.
    """
    cover, weights, degree, overlap, unit = structure
    weights = weights / jnp.sqrt(unit)
    counts = state.counts + _BEYOND_ATTACK * carry.shielded
    none, once, twice = (weights * (counts == count) for count in (0, 1, 2))
    often = weights * ((counts > 2) & (counts <= view.instance.r)) * 3 / jnp.maximum(counts, 1)
    first_hop = jnp.stack([none, once, twice, often]) @ cover.T
    gain = first_hop[0]
    top = gain.max() + EPSILON

    # For each customer: the gain of the better sites that could cover it, and what its covers stand to lose.
    prospect = jnp.sqrt(jnp.sqrt((gain / top) ** 4 @ cover / degree))
    is_open = carry.plan >= 0
    single, double, multiple = first_hop[1:, carry.plan] * is_open
    alone = single[carry.first_and_last[0]]
    # An attack takes a neighbourhood, so a facility is in as much danger as those that it overlaps.
    stake = single + double / 2 + multiple / 3
    danger = stake @ overlap[carry.plan[:, None], carry.plan] * is_open
    danger = (danger / (danger.max() + EPSILON)) ** 2
    danger = danger[carry.first_and_last].mean(axis=0)
    second_hop = [
        none * prospect,
        none / (prospect * top + 0.1) / 2,
        (once + twice + often) * prospect,
        once * alone,
        once * danger,
        (twice + often) * danger,
    ]
    sizes = jnp.vstack([first_hop, jnp.stack(second_hop) @ cover.T])
    beside_last = overlap[state.last.argmax()] * state.last.any()
    shapes = jnp.vstack([gain / top, carry.crowding, beside_last])
    # Heavy weights give rare, huge sums; this keeps them in range and is nearly linear below 1.
    features = jnp.vstack([12 * sizes / (3 + sizes), 3 * shapes])

    progress = [state.step / view.picks, 1 / jnp.maximum(view.picks - state.step, 1)]
    totals = [part.sum() / weights.sum().clip(EPSILON) for part in (none, once, twice)]
    return features.T, jnp.stack([*progress, *totals, jnp.tanh(top / 2), jnp.tanh(single.max() / 2)])
