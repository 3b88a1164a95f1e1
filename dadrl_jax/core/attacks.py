"""Attacks as sets of slots, and the exact worst case on the device: every attack is tried, as a bit mask."""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np

MAX_SLOTS = 32  # bits in a mask
_MAX_ATTACKS = 200_000  # past this, branch and bound on the host is quicker than enumeration
_BLOCK = 32  # customers added to the loss vector in one pass over it


def enumerable(p: int, attacks: float) -> bool:
    """Whether a device can try so many `attacks` on a plan of p."""
    return p <= MAX_SLOTS and attacks <= _MAX_ATTACKS


def struck_slots(plan: jax.Array, attack: jax.Array) -> jax.Array:
    """bool [..., max_p], for attacks [..., max_r] that list slots of `plan`."""
    return (attack[..., None] == jnp.arange(len(plan))).any(axis=-2)


def slots_of(masks: jax.Array, slots: int) -> jax.Array:
    """bool [attacks, slots], for attacks that are bit masks."""
    return masks[:, None] >> jnp.arange(slots, dtype=masks.dtype) & 1 == 1


@functools.lru_cache(maxsize=64)
def attack_masks(p: int, r: int) -> np.ndarray:
    """Every set of r of p slots as a mask: uint16 [C(p, r)], or uint32 above 16 slots."""
    if r > p - r:
        full = attack_masks(p, p - r)
        return full ^ full.dtype.type(2**p - 1)
    by_size = [np.zeros(1, np.uint32)] + [np.zeros(0, np.uint32)] * r
    for slot in range(p):
        grown = [masks | np.uint32(1 << slot) for masks in by_size[:-1]]
        by_size[1:] = map(np.concatenate, zip(by_size[1:], grown, strict=True))
    return by_size[r].astype(np.uint16 if p <= 16 else np.uint32)


def masks_for(max_p: int, max_r: int, r: jax.Array) -> jax.Array:
    """`attack_masks` for an r that is not known when compiling. Some are repeated, to fill one length."""
    sizes = range(min(max_r, max_p) + 1)
    count = max(math.comb(max_p, size) for size in sizes)
    return jnp.asarray(np.stack([np.resize(attack_masks(max_p, size), count) for size in sizes]))[r]


def attack_losses(rows: jax.Array, at_risk: jax.Array, attacks: jax.Array) -> jax.Array:
    """The weight that each attack uncovers: [attacks], in the integer type of `at_risk`.

    `rows` is the cover of the open facilities, bool [slots, customers]. `at_risk` [customers] is the
    weight of the customers who are covered and have no hardened cover, and zero for the rest.
    """
    bits = (1 << np.arange(len(rows))).astype(attacks.dtype)
    masks = jnp.sum(jnp.where(rows, bits[:, None], 0), axis=0, dtype=attacks.dtype)
    blocks = [jnp.pad(column, (0, -len(column) % _BLOCK)).reshape(-1, _BLOCK) for column in (masks, at_risk)]
    alive = ~attacks

    # XLA fuses an unrolled block into one vector loop; a broadcast and a sum is forty times slower.
    def add_block(loss: jax.Array, block: list[jax.Array]) -> tuple[jax.Array, None]:
        mask, weight = block
        for i in range(_BLOCK):
            loss += jnp.where(mask[i] & alive == 0, weight[i], 0)
        return loss, None

    return jax.lax.scan(add_block, jnp.zeros(len(attacks), at_risk.dtype), blocks)[0]
