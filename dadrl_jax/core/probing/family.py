"""A wide family of generated games, on which the shipped probing agents were trained.

A facility's strength at a customer falls with the distance in one of three ways. A game then mixes some of
these: the best and the second best strength, their sum with diminishing returns, a charge for crowding,
loads within capacities, the worst district or customer, and prices. Many are not monotone.
"""

import dataclasses
import functools

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Game, Instance, distances_between
from dadrl_jax.core.generators import Generator, mixed_instance, scattered

_DISTRICTS, _HAZARDS = 4, 14
# The columns of `site_values`. The first three differ by site, and the others are the game's, in every row.
_COLUMNS = [
    "quality",
    "capacity",
    "price",
    "best",
    "second",
    "sum",
    "crowding",
    "load",
    "district",
    "customer",
    "refund",
]


@dataclasses.dataclass(frozen=True)
class FamilyGame(Game):
    """An instance's `distances` are 1 less the strengths, so that a value takes no powers."""

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        assert instance.distances is not None and instance.site_values is not None
        of_slots = dict(zip(_COLUMNS, instance.site_values[plan].T, strict=True))
        share = dict(zip(_COLUMNS, instance.site_values[0], strict=True))
        standing, weights = (plan >= 0) & ~lost, instance.weights.astype(jnp.float32)
        strengths = (1 - instance.distances[plan]) * (of_slots["quality"] * standing)[:, None]
        best, total = strengths.max(axis=0), strengths.sum(axis=0)
        second = jnp.where(strengths < best, strengths, 0).max(axis=0)

        served = share["best"] * best + share["second"] * second + share["sum"] * total / (1 + total)
        served -= share["crowding"] * jnp.clip(total - best, 0, 2) ** 2
        loads = jnp.minimum(strengths @ (weights / (total + 0.2)), of_slots["capacity"])
        by_district = (weights * served).reshape(_DISTRICTS, -1).sum(axis=1)
        worst = (
            share["district"] * _DISTRICTS * by_district.min()
            + share["customer"] * weights.sum() * best.min()
        )
        paid = of_slots["price"] @ ((plan >= 0) - share["refund"] * (lost & (plan >= 0)))
        return by_district.sum() + share["load"] * loads.sum() + worst - paid


def family_instance(key: jax.Array, *, n: int, min_p: int, max_p: int, max_r: int) -> Instance:
    """n points, which are a multiple of four, in a random game of the family."""
    keys = iter(jax.random.split(key, 64))

    def uniform(*shape: int) -> jax.Array:
        return jax.random.uniform(next(keys), shape)

    def sometimes(chance: float, most: jax.Array | float) -> jax.Array:
        return (uniform() < chance) * uniform() * most

    p, r = (jax.random.randint(next(keys), (), *bounds) for bounds in ((min_p, max_p + 1), (0, max_r + 1)))
    xy = scattered(next(keys), n)
    xy = xy[jnp.argsort(xy[:, 0])]  # so that a district is a strip
    distances = distances_between(xy, xy) * (1 + sometimes(0.2, 0.6) * uniform(n, n))
    distances *= jnp.sqrt(jnp.pi * p) / (0.7 + 1.1 * uniform())
    kind, power = uniform(), uniform()
    falling = jnp.where(kind < 0.4, 1 / (1 + distances ** (2 * 8**power)), jnp.maximum(1 - distances / 2, 0))
    travel = 1 - (distances / distances.max()) ** (0.7 + 1.9 * power)
    is_travel = kind > 0.6  # a cost of travel, which no sum over facilities would suit
    weights = jnp.ceil(10 * jnp.exp(sometimes(0.7, 1.3) * jax.random.normal(next(keys), (n,))))
    # The loss of a typical facility costs about as much as a share of one in p.
    fair_share, scale = weights.sum() / p, jnp.where(is_travel, (0.7 * p) ** (0.35 + 0.95 * power), 1)

    columns = {
        "quality": 1 - sometimes(0.25, 0.7) * uniform(n) * ~is_travel,
        "capacity": fair_share * (0.4 + uniform(n)),
        "price": sometimes(0.35, 0.7) * fair_share * uniform(n) ** 2,
        "best": scale * jnp.where(uniform() < 0.8, 1, 0.3 * uniform()),
        "second": scale * (sometimes(0.35, 0.9) - sometimes(0.1, 0.9) * ~is_travel),
        "sum": sometimes(0.25, 3) * ~is_travel,
        "crowding": sometimes(0.2, 0.6) * ~is_travel,
        "load": sometimes(0.25, 4) * ~is_travel,
        "district": sometimes(0.15, 3),
        "customer": scale * sometimes(0.15, 1.5),
        "refund": uniform() < 0.3,
    }
    return dataclasses.replace(
        Instance.from_points(xy, max_p, max_r, jnp.inf, weights.astype(jnp.int32)),
        game=FamilyGame(),
        distances=1 - jnp.where(is_travel, travel, falling),
        site_values=jnp.column_stack([jnp.broadcast_to(columns[name], n) for name in _COLUMNS]),
        kept=(jnp.arange(n) % (n // 2) == n // 4) & (uniform() < 0.1),
        hardened=uniform(n) < sometimes(0.1, 0.2),
        p=p,
        r=jnp.minimum(r, p // 2),
        post_weight=jnp.where(uniform() < 0.1, 4 ** (2 * uniform() - 1), 1),
    )


def _with_hazards_and_budget(key: jax.Array, *, n: int, max_p: int) -> Instance:
    """Discs strike, and the budget buys about two thirds of the plan at the mean cost."""
    instance_key, centre_key, radius_key, cost_key = jax.random.split(key, 4)
    instance = family_instance(instance_key, n=n, min_p=max_p, max_p=max_p, max_r=2)
    centres = instance.xy[jax.random.randint(centre_key, (_HAZARDS,), 0, n)]
    radii = jax.random.uniform(radius_key, (_HAZARDS, 1), minval=0.05, maxval=0.25)
    costs = jax.random.uniform(cost_key, (n,), minval=0.4, maxval=1.6)
    return dataclasses.replace(
        instance,
        hazards=distances_between(centres, instance.xy) <= radii,
        site_costs=costs,
        budget=jnp.float32(0.6 * max_p),
        kept=instance.kept & False,
    )


def _covering(key: jax.Array, *, n: int) -> Instance:
    """The paper's game. In a third of the instances cover is at random, as in set covering."""
    instance_key, kind_key, cover_key = jax.random.split(key, 3)
    instance = mixed_instance(instance_key, n=n, min_p=8, max_p=16)
    at_random = jax.random.uniform(cover_key, instance.cover.shape) < instance.cover.mean()
    cover = jnp.where(jax.random.uniform(kind_key) < 1 / 3, at_random, instance.cover)
    return dataclasses.replace(instance, cover=cover, distances=None)


def family() -> list[Generator]:
    """Those that successive batches take in turn. Each shape is one compiled program."""
    small = functools.partial(family_instance, n=96, min_p=5, max_p=12, max_r=4)
    large = functools.partial(family_instance, n=224, min_p=10, max_p=18, max_r=3)
    limited = functools.partial(_with_hazards_and_budget, n=96, max_p=14)
    return [small, large, limited, small, functools.partial(_covering, n=144)]
