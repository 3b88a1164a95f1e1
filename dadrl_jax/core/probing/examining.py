"""The follower: it drafts hundreds of attacks, its network screens them, and a few are probed."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Instance, taken_by
from dadrl_jax.core.probing.choices import Choice, Table, behind, feature, gumbel, scores, squashed
from dadrl_jax.core.probing.drafts import DRAWS, Pool, count_attacks, drafted, is_attack, is_first
from dadrl_jax.core.probing.probes import TINY, after, largest, without
from dadrl_jax.core.probing.sketch import Layers

_DRAFTS = 384
_DRAFTS_FOR_EACH = 8  # of the attacks that there are; with more, nearly all drafts would be repeats
_SHARPNESS = 10.0  # a draft that is priced a tenth of the worst loss lower has 1 / e of its odds


class Examination(NamedTuple):
    pool: Pool
    is_new: jax.Array  # bool [pool]
    singles: jax.Array  # [max_p]: what the loss of each slot alone costs
    screen: Choice  # among the drafts
    drafts: jax.Array  # int32 [drafts, max_r]


def singles_of(instance: Instance, plan: jax.Array) -> jax.Array:
    """[max_p]: what the loss of each slot alone costs."""
    values = without(instance, plan, jnp.eye(len(plan) + 1, len(plan), dtype=bool) & (plan >= 0))
    return jnp.nan_to_num(values[-1] - values[:-1], posinf=0, neginf=0)


def examine(table: Table, fresh: int, key: jax.Array, plan: jax.Array, known: Pool) -> Examination:
    """The `known` attacks are probed again, and so are the `fresh` most promising drafts."""
    instance, size = table.instance, len(known.left)
    draws = jax.random.uniform(
        key, (DRAWS + 1, min(_DRAFTS, _DRAFTS_FOR_EACH * count_attacks(instance))), minval=TINY
    )
    layers, singles = table.sketch.layers(plan, instance.max_r), singles_of(instance, plan)
    drafts = drafted(instance, plan, layers.use, layers.thickness.sum(axis=0), known, draws[1:])
    screen = _screen(table, plan, layers, singles, known, drafts)

    # The noise gives each draft its turn where nothing tells them apart. Many of the best are the same.
    odds = scores(table.guide, "screen", screen) + gumbel(draws[0]) / 2
    best = largest(odds, min(2 * size + 3 * fresh, len(odds)))
    attacks = jnp.vstack([known.attacks, drafts[best]])
    counts = is_first(attacks, is_attack(instance, plan, attacks))
    probed = largest(counts - jnp.arange(len(counts)) / len(counts), min(size + fresh, len(counts)))

    left = jnp.where(counts[probed], after(instance, plan, attacks[probed]), jnp.inf)
    worst = largest(-left, size)
    return Examination(
        Pool(attacks[probed[worst]], left[worst]), probed[worst] >= size, singles, screen, drafts
    )


def blame(instance: Instance, plan: jax.Array, pool: Pool, softness: jax.Array) -> jax.Array:
    """[max_p]: each slot's share of the worst attacks."""
    if not len(pool.left):
        return jnp.zeros(len(plan))
    shares = jnp.nan_to_num(jax.nn.softmax((pool.left.min() - pool.left) / softness))
    return shares @ taken_by(instance, plan, pool.attacks)


def _screen(
    table: Table, plan: jax.Array, layers: Layers, singles: jax.Array, known: Pool, drafts: jax.Array
) -> Choice:
    instance, sketch = table.instance, table.sketch
    lost, allowed = taken_by(instance, plan, drafts), is_attack(instance, plan, drafts)
    values = layers.values(jnp.vstack([jnp.eye(len(plan) + 1, len(plan), -1, bool), lost]))
    priced_singles, priced = jnp.split(values[0] - values[1:], [len(plan)])
    struck = lost.astype(jnp.float32)
    unforeseen = struck @ (singles - priced_singles)
    unit = (jnp.abs(priced + unforeseen).max() + TINY) / _SHARPNESS
    count = jnp.maximum(struck.sum(axis=1), 1)
    close = sketch.profiles[plan] @ sketch.profiles[plan].T * (1 - jnp.eye(len(plan)))
    features = {
        "priced": squashed((priced - priced.max()) / unit / _SHARPNESS),
        "singles": feature(struck @ (singles - singles.mean()) / unit),
        "together": feature((priced - struck @ priced_singles) / unit),
        "unforeseen": feature((unforeseen - unforeseen.mean()) / unit),
        "closeness": jnp.sum(struck @ close * struck, axis=1) / count,
        "blame": struck @ blame(instance, plan, known, unit) / count,
        "struck": count / jnp.maximum(instance.r, 1),
        "misfit": jnp.sqrt(sketch.misfit),
    }
    return Choice(behind((priced + unforeseen) / unit, allowed), features, allowed)
