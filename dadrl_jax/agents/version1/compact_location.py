"""The compact location agent of format version 1, with 20 features and none from the game."""

from typing import Any

import jax
import jax.numpy as jnp

from dadrl_jax.agents.backbone import State, View
from dadrl_jax.agents.compact.encoder import EPSILON, CompactEncoder, Context, Structure


class CompactLocation(CompactEncoder):
    def step(self, context: Context, carry: None, view: View, state: State) -> tuple[jax.Array, Any]:
        return self.logits(context, state, *_dynamic_features(view, context.structure, state)), None


def _dynamic_features(view: View, structure: Structure, state: State) -> tuple[jax.Array, jax.Array]:
    """What opening each site would do [sites, 20], and the state of the whole plan [7]."""
    cover, weights, degree, overlap, unit = structure
    chosen = state.chosen.astype(jnp.float32)
    # A customer with a hardened cover counts as covered beyond any attack.
    counts = state.counts + 99 * ((chosen * view.instance.hardened) @ cover)
    weights = weights / jnp.sqrt(unit)
    none, once, twice = (weights * (counts == count) for count in (0, 1, 2))
    often = weights * ((counts > 2) & (counts <= view.instance.r)) * 3 / jnp.maximum(counts, 1)
    gain, single, double, multiple = (cover @ part for part in (none, once, twice, often))
    top = jnp.max(gain) + EPSILON

    # For each customer: the gain of the better sites that could cover it, and what its covers stand to lose.
    prospect = jnp.sqrt(jnp.sqrt((gain / top) ** 4 @ cover / degree))
    exposure = chosen * single
    alone = exposure @ cover / jnp.maximum(state.counts, 1)
    paired = (chosen * double) @ cover / jnp.maximum(state.counts, 1)
    # An attack takes a neighbourhood, so a facility is in as much danger as those that it overlaps.
    stake = chosen * (single + double / 2 + multiple / 3)
    danger = (chosen * (stake @ overlap)) @ cover / jnp.maximum(state.counts, 1)
    danger = (danger / (jnp.max(danger) + EPSILON)) ** 2
    second_hop = [
        none / (prospect * top + 0.1) / 2,
        none * prospect,
        (once + twice + often) * prospect,
        once * alone,
        once * alone**2,
        once * paired,
        twice * alone,
        twice * paired,
        once * danger,
        twice * danger,
        often * danger,
        weights * (counts == 3),
    ]
    sizes = [gain, single, double, multiple, *(cover @ part for part in second_hop)]
    shapes = [gain / top, chosen @ overlap**2, chosen @ overlap**4, state.last @ overlap]
    # Heavy weights give rare, huge sums; this keeps them in range and is nearly linear below 1.
    features = jnp.stack([12 * size / (3 + size) for size in sizes] + [3 * shape for shape in shapes], -1)

    left = jnp.maximum(view.picks - state.step, 1)
    totals = [part.sum() / weights.sum().clip(EPSILON) for part in (none, once, twice)]
    summary = jnp.stack(
        [state.step / view.picks, 1 / left, *totals, jnp.tanh(top / 2), jnp.tanh(exposure.max() / 2)]
    )
    return features, summary
