"""Random instances, made on the device from a key."""

import dataclasses
from collections.abc import Callable

import jax
import jax.numpy as jnp

from dadrl_jax.core.game import Game, Instance, distances_between, into_unit_square
from dadrl_jax.support.sizes import size

Generator = Callable[[jax.Array], Instance]

_CLUSTERS = 8
_GAME_STREAM = 2**16  # past the keys that a generator splits off for itself


def uniform_instance(key: jax.Array, *, n: int, p: int, r: int, radius: float) -> Instance:
    """The paper's generator: n points in the unit square, each a customer of weight 1 and a site.

    It is a pure function, to `jit` and to `vmap` over keys.

    Args:
        key: A JAX random key.
        n: The number of points.
        p: The number of facilities.
        r: How many of them are lost.
        radius: The distance within which a facility covers a point.

    Returns:
        An `Instance` of the paper's game.

    Examples:
        >>> import jax
        >>> dadrl_jax.uniform_instance(jax.random.key(0), n=20, p=4, r=1, radius=0.3).cover.shape
        (20, 20)
    """
    return Instance.from_points(jax.random.uniform(key, (size("n", n, 1), 2)), p, r, radius)


def in_game(game: Game, key: jax.Array, instance: Instance) -> Instance:
    """An instance of the paper's game, as one of `game`."""
    return game.prepare(key, dataclasses.replace(instance, game=game))


def of_game(game: Game, generate: Generator) -> Generator:
    """The same instances, as those of `game`. It adds what it needs, unless they have `site_values`."""

    def generate_for_game(key: jax.Array) -> Instance:
        instance = generate(key)
        if instance.site_values is not None:
            return game._as_seen(dataclasses.replace(instance, game=game))
        return in_game(game, jax.random.fold_in(key, _GAME_STREAM), instance)

    return generate_for_game


def mixed_instance(key: jax.Array, *, n: int, min_p: int, max_p: int, dense: bool = False) -> Instance:
    """A mixture of layouts, weights, densities of cover and side conditions.

    With `dense`, half of the instances have up to twice the cover, where good plans are hardest to find.
    """
    keys = iter(jax.random.split(key, 24))

    def uniform(*shape: int) -> jax.Array:
        return jax.random.uniform(next(keys), shape)

    p = jax.random.randint(next(keys), (), min_p, max_p + 1)
    # The larger of two draws: small values of r are easy, and need less practice.
    r = jnp.minimum(jnp.floor(uniform(2).max() * (p // 3 + 1)).astype(jnp.int32), p // 3)
    customers, others = scattered(next(keys), 2 * n).reshape(2, n, 2)
    apart = uniform() < 0.25
    sites = jnp.where(apart, others, customers)
    allowed = jnp.arange(n) < jnp.where(apart, 2 * p + uniform() * (n - 2 * p), n)

    # Road distances are straight lines times a detour that differs from pair to pair.
    distances = distances_between(sites, customers) * (1 + 0.6 * (uniform() < 0.2) * uniform(n, n))
    spread = jnp.where(uniform() < 0.5, 0, 1.8 * uniform())
    weights = jnp.exp(spread * jax.random.normal(next(keys), (n,)))
    # p average sites together reach from half of the customers to three times all of them.
    reach = 0.5 * 6 ** uniform(2).mean() * 1.4 ** (2 * uniform() - 1)
    if dense:
        reach *= jnp.where(uniform() < 0.5, 1, 1.4 + 0.6 * uniform())
    share = jnp.minimum(reach / p, 0.6)
    radius = jnp.sqrt(share / jnp.pi)
    for _ in range(4):
        radius *= jnp.sqrt(share / jnp.maximum(jnp.mean(distances <= radius), 1e-3))

    cover = (distances <= radius) & allowed[:, None]
    return Instance(
        cover=cover,
        distances=jnp.where(cover, distances, jnp.inf),
        weights=jnp.ceil(weights / weights.sum() * 2**16).astype(jnp.int32),
        xy=into_unit_square(sites),
        allowed=allowed,
        kept=jnp.arange(n) < (uniform() < 0.12) * uniform() * p / 2,
        hardened=uniform(n) < (uniform() < 0.08) * 0.2 * uniform(),
        p=p,
        r=r,
        pre_weight=jnp.float32(1),
        post_weight=jnp.where(uniform() < 0.1, 4 ** (2 * uniform() - 1), 1),
        max_p=max_p,
        max_r=max(max_p // 3, 1),
    )


def subsampled_instance(key: jax.Array, *, source: Instance, n: int) -> Instance:
    """Up to n random sites and customers of `source`, with every kept site, and with jittered weights."""
    site_key, customer_key, weight_key = jax.random.split(key, 3)

    def draw(key: jax.Array, priority: jax.Array) -> jax.Array:
        return jax.lax.top_k(priority + jax.random.uniform(key, priority.shape), min(n, len(priority)))[1]

    sites = draw(site_key, 2 * source.allowed + 2 * source.kept)
    customers = draw(customer_key, 2 * (source.weights > 0))
    jitter = jax.random.uniform(weight_key, customers.shape, minval=0.7, maxval=1.3)
    sample = dataclasses.replace(
        source,
        site_values=None if source.site_values is None else source.site_values[sites],
        distances=None if source.distances is None else source.distances[sites][:, customers],
        cover=source.cover[sites][:, customers],
        weights=jnp.rint(source.weights[customers] * jitter).astype(jnp.int32),
        xy=source.xy[sites],
        allowed=source.allowed[sites],
        kept=source.kept[sites],
        hardened=source.hardened[sites],
        _sites=None if source._sites is None else source._sites[sites],
    )
    share = source.weights[customers].sum() / jnp.maximum(source.weights.sum(), 1)
    return source.game._with_demand_share(sample, share)


def scattered(key: jax.Array, n: int) -> jax.Array:
    """n points that are uniform, in clusters, or along corridors."""
    keys = iter(jax.random.split(key, 12))

    def uniform(*shape: int) -> jax.Array:
        return jax.random.uniform(next(keys), shape)

    plain = uniform(n, 2)
    count = jax.random.randint(next(keys), (), 2, _CLUSTERS + 1)
    group = jnp.floor(uniform(n) ** 1.5 * count).astype(jnp.int32)
    start, end = uniform(2, _CLUSTERS, 2)[:, group]
    noise = jax.random.normal(next(keys), (n, 2)) * (0.03 + 0.12 * uniform(_CLUSTERS, 1))[group]
    kind = uniform()
    shaped = jnp.where(kind < 0.8, start + noise, start + uniform(n, 1) * (end - start) + noise / 3)
    xy = jnp.where((kind < 0.45) | (uniform(n, 1) < 0.25 * uniform()), plain, shaped)
    return xy * jnp.array([1, jnp.where(uniform() < 0.3, 0.3 + 0.7 * uniform(), 1)])
