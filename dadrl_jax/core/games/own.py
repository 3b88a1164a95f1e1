"""How our programs call a user's code: on the user's own problem, in batches, and with no rounded product."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend import core

from dadrl_jax.core.game import MAX_TOTAL, Game, Instance, in_whole


class Call:
    """One of a user's functions, fit for `vmap` and for any device."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # JAX remembers a trace by its function, and would take two equal objects' methods for one.
        self._function = lambda *arguments: function(*arguments)
        self._one_by_one: bool | None = None

    def __call__(self, *arguments: Any) -> Any:
        # By default a GPU rounds the factors of a product to 11 bits, and a TPU to 8.
        with jax.default_matmul_precision("highest"):
            if self._one_by_one is None:
                found = callbacks(jax.make_jaxpr(self._function)(*arguments).jaxpr)
                self._one_by_one = any(each.params.get("vmap_method") is None for each in found)
            if self._one_by_one:  # a callback that does not say how it takes a batch
                return jax.custom_batching.sequential_vmap(self._function)(*arguments)
            return self._function(*arguments)


def callbacks(jaxpr: core.Jaxpr) -> Iterator[core.JaxprEqn]:
    """The steps that call back into Python."""
    for equation in jaxpr.eqns:
        if is_callback(equation):
            yield equation
        for inner in core.jaxprs_in_params(equation.params):
            yield from callbacks(inner)


def is_callback(equation: core.JaxprEqn) -> bool:
    return equation.primitive.name in ("pure_callback", "io_callback")


class UsersGame(Game):
    """Its values need not survive padding, scaling or a sample, so it never sees what the networks see."""

    def __init__(self, given: Game) -> None:
        self.given = given
        self._value, self._value_before = Call(given.value), Call(given.value_before)
        self._location_features = Call(given.location_features)
        self._interdiction_features = Call(given.interdiction_features)

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        whole, plan = in_whole(instance, plan)
        return self._value(whole, plan, lost[: len(plan)])

    def value_before(self, instance: Instance, plan: jax.Array) -> jax.Array:
        return self._value_before(*in_whole(instance, plan))

    def prepare(self, key: jax.Array, instance: Instance) -> Instance:
        prepared = self.given.prepare(key, instance)
        return prepared if jnp.issubdtype(prepared.weights.dtype, jnp.integer) else for_networks(prepared)

    def location_features(self, instance: Instance, plan: jax.Array) -> jax.Array | None:
        features = self._location_features(*in_whole(instance, plan))
        return features if features is None or instance._sites is None else features[instance._sites]

    def interdiction_features(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array | None:
        whole, own = in_whole(instance, plan)
        features = self._interdiction_features(whole, own, lost[: len(own)])
        return None if features is None else jnp.pad(features, ((0, len(plan) - len(own)), (0, 0)))


@dataclasses.dataclass(frozen=True)
class Advised(Game):
    """One game's values, with the features of the game on which the agents were trained."""

    valued: Game
    advisor: Game

    def value(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array:
        return self.valued.value(instance, plan, lost)

    def value_before(self, instance: Instance, plan: jax.Array) -> jax.Array:
        return self.valued.value_before(instance, plan)

    def _features_at(self, instance: Instance, plan: jax.Array, is_last: jax.Array) -> jax.Array | None:
        return self.advisor._features_at(instance, plan, is_last)

    def interdiction_features(self, instance: Instance, plan: jax.Array, lost: jax.Array) -> jax.Array | None:
        return self.advisor.interdiction_features(instance, plan, lost)


def for_networks(instance: Instance) -> Instance:
    """With whole weights, as the networks need them. The game goes on seeing `instance`."""
    if instance._whole is not None:
        return instance
    weights = instance.weights
    if not jnp.issubdtype(weights.dtype, jnp.integer):
        weights = jnp.rint(weights / weights.sum() * MAX_TOTAL).astype(jnp.int32)
    sites = jnp.arange(len(instance.allowed))
    return dataclasses.replace(instance, weights=weights, _whole=instance, _sites=sites)
