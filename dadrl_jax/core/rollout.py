"""The two agents at play: greedy and sampled decoding, as one `lax.scan` for both."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from dadrl_jax.core.game import STATIC, Instance, check_shapes
from dadrl_jax.core.networks.backbone import (
    MASKED,
    Backbone,
    State,
    View,
    first_state,
    interdiction_view,
    legal,
    location_view,
    next_state,
    states_along,
)
from dadrl_jax.support.errors import InputError

Params = Any
# Makes one choice from the log-probabilities, the legal choices, and the step's cue, such as a random number.
Pick = Callable[[jax.Array, jax.Array, Any], jax.Array]
ROLES = ("location", "interdiction")
_NEARLY_GREEDY = 0.01  # a temperature


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Trajectory:
    """One decision. Sampling puts an axis of samples in front of each field."""

    choices: jax.Array  # int32 [max_picks], filled with -1
    log_policy: jax.Array  # float32 [max_picks, choices]: the log-probability of each choice at each step

    @property
    def probabilities(self) -> jax.Array:
        return jnp.exp(self.log_policy)

    @property
    def log_prob(self) -> jax.Array:
        """Of the whole decision."""
        taken = self.choices[..., None] == jnp.arange(self.log_policy.shape[-1])
        return jnp.sum(taken * self.log_policy, axis=(-2, -1))

    @property
    def entropy(self) -> jax.Array:
        """The mean over the steps."""
        active = self.choices >= 0
        each_step = -jnp.sum(self.probabilities * self.log_policy, axis=-1)
        return jnp.sum(active * each_step, axis=-1) / jnp.maximum(active.sum(axis=-1), 1)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Agent:
    """A network with its parameters, and with its memory of one instance."""

    network: Backbone = dataclasses.field(metadata=STATIC)
    params: Params
    memory: Any

    @classmethod
    def encode(cls, network: Backbone, params: Params, instance: Instance) -> "Agent":
        """Run the encoder, once for all that follows."""
        return cls(network, params, network.apply({"params": params}, instance, method="encode"))

    def greedy(self, view: View) -> Trajectory:
        """The most probable choice at every step."""
        return self._rollout(view, _most_probable, None)

    def sample(self, key: jax.Array, view: View, count: int, temperature: ArrayLike = 1.0) -> Trajectory:
        """`count` decisions drawn from the policy, with its logits divided by `temperature`.

        That is one number, or one for each step.
        """
        draws = jax.random.uniform(key, (count, view.max_picks))
        return jax.vmap(self.follow, (0, None, None))(draws, view, temperature)

    def follow(self, draws: jax.Array, view: View, temperature: ArrayLike = 1.0) -> Trajectory:
        """The decision that `draws` make: a random number from 0 to 1 for each step."""
        return self._rollout(view, _drawn, draws, temperature)

    def replay(self, choices: jax.Array, view: View, temperature: ArrayLike = 1.0) -> Trajectory:
        """The policy along these `choices`, whether or not it would make them."""
        return self._rollout(view, lambda log_policy, allowed, choice: choice, choices, temperature)

    def sample_to_learn(self, key: jax.Array, view: View, count: int) -> Trajectory:
        """As `sample`, arranged for a quick gradient.

        Back through a scan, the gradient of the whole context is read and written at every step. Where the
        network has no carry, the scan only draws, and the gradient goes through a replay of all steps.
        """
        context, carry = self._begin(view)
        if carry is not None:
            return self.sample(key, view, count)
        choices = jax.lax.stop_gradient(self).sample(key, view, count).choices

        def log_policy(state: State) -> jax.Array:
            logits = self._apply("step", context, None, view, state)[0]
            return _log_policy(logits, legal(view, state))

        states = jax.vmap(states_along, (None, 0))(view, choices)
        return Trajectory(choices, jax.vmap(jax.vmap(log_policy))(states))

    def attacks(self, key: jax.Array, view: View, count: int) -> Trajectory:
        """An ensemble of `count`. Of several variants, each is greedy the first time."""
        variants, members = self.network._variants, jnp.arange(count)
        if variants == 1:
            return self.sample(key, view, count)
        temperatures = jnp.where(members < variants, _NEARLY_GREEDY, 1)
        return self.sample_variants(key, view, count, temperatures)

    def sample_variants(self, key: jax.Array, view: View, count: int, temperatures: jax.Array) -> Trajectory:
        """`count` decisions of the network's variants in turn, each at its own temperature."""

        def one(draws: jax.Array, variant: jax.Array, temperature: jax.Array) -> Trajectory:
            return self.follow(draws, dataclasses.replace(view, variant=variant), temperature)

        draws = jax.random.uniform(key, (count, view.max_picks))
        return jax.vmap(one)(draws, jnp.arange(count) % self.network._variants, temperatures)

    def remove(
        self, draws: jax.Array, view: View, plan: jax.Array, blame: jax.Array, temperature: ArrayLike = 1.0
    ) -> Trajectory:
        """A slot of `plan` for each of the `draws`, or -1 once only forced choices are left."""
        context = self._begin(view)[0]

        def choose(taken: jax.Array, draw: jax.Array) -> tuple[jax.Array, Trajectory]:
            allowed = (plan >= 0) & ~view.forced[plan] & ~taken
            logits = self._apply("removal", context, view, plan, blame, taken)
            log_policy = _log_policy(logits, allowed, temperature)
            slot = jnp.where(allowed.any(), _drawn(log_policy, allowed, draw), -1)
            return taken | (jnp.arange(len(plan)) == slot), Trajectory(slot, log_policy)

        return jax.lax.scan(choose, plan < -1, draws)[1]

    def complete(
        self, draws: jax.Array, view: View, state: State, earlier: jax.Array, temperature: ArrayLike
    ) -> Trajectory:
        """The rest of a decision from `state`, in a step for each of the `draws`. Unused steps come first."""
        context, carry = self._begin(view)
        start = state, self._apply("resume", context, carry, view, earlier)
        cues = draws[jnp.arange(view.max_picks) % len(draws)]  # steps in a row get different ones
        return self._steps(view, _drawn, cues, temperature, context, start, len(draws))

    def _apply(self, method: str, *args: Any) -> Any:
        return self.network.apply({"params": self.params}, *args, method=method)

    def _begin(self, view: View) -> tuple[Any, Any]:
        return self._apply("begin", self.memory, view)

    def _rollout(
        self, view: View, pick: Pick, cues: jax.Array | None, temperature: ArrayLike = 1.0
    ) -> Trajectory:
        context, carry = self._begin(view)
        trajectory = self._steps(
            view, pick, cues, temperature, context, (first_state(view), carry), view.max_picks
        )
        waiting_last = (jnp.arange(view.max_picks) - view.picks) % view.max_picks
        return jax.tree.map(lambda steps: steps[waiting_last], trajectory)

    def _steps(
        self,
        view: View,
        pick: Pick,
        cues: jax.Array | None,
        temperature: ArrayLike,
        context: Any,
        start: tuple[State, Any],
        count: int,
    ) -> Trajectory:
        """A decision of fewer than `count` steps waits first, so that its last pick is the last step.

        Under `vmap` all decisions then reach it together, and work for that step alone stays a `lax.cond`.
        """
        temperatures = jnp.broadcast_to(temperature, view.max_picks)
        needed = view.picks - start[0].step

        def choose(loop: tuple[State, Any], to_come: jax.Array) -> tuple[tuple[State, Any], Trajectory]:
            state, carry = loop
            logits, next_carry = self._apply(
                "step", context, carry, view, dataclasses.replace(state, to_come=to_come)
            )
            allowed = legal(view, state)
            log_policy = _log_policy(logits, allowed, temperatures[state.step])
            choice = pick(log_policy, allowed, None if cues is None else cues[state.step])
            if view.instance.budget is not None:  # once nothing fits, the steps are empty
                choice = jnp.where(allowed.any(), choice, -1)
            begun = to_come < needed
            advanced = next_state(view, state, choice), next_carry
            loop = jax.tree.map(lambda new, old: jnp.where(begun, new, old), advanced, loop)
            return loop, Trajectory(jnp.where(begun, choice, -1), log_policy)

        return jax.lax.scan(choose, start, jnp.arange(count)[::-1])[1]


class Networks(NamedTuple):
    location: Backbone
    interdiction: Backbone


class Players(NamedTuple):
    """Both agents, each having encoded the instance once. XLA drops an encoder whose output is not used."""

    instance: Instance
    location: Agent
    interdiction: Agent

    @classmethod
    def seat(cls, networks: Networks, params: dict[str, Params], instance: Instance) -> "Players":
        check_shapes(instance)
        if not isinstance(params, Mapping) or set(params) != set(ROLES):
            raise InputError('params must hold those of both agents, under "location" and "interdiction"')
        instance = jax.tree.map(jnp.asarray, instance)
        location = Agent.encode(networks.location, params["location"], instance)
        interdiction = Agent.encode(networks.interdiction, params["interdiction"], instance)
        return cls(instance, location, interdiction)

    def greedy_plan(self) -> jax.Array:
        return self.location.greedy(location_view(self.instance)).choices

    def greedy_attack(self, plan: jax.Array) -> jax.Array:
        return self.interdiction.greedy(interdiction_view(self.instance, plan)).choices


def seed_key(seed: int) -> jax.Array:
    """A key from a seed of any size; `jax.random.key` would overflow, or drop the high bits."""
    words = jax.device_put(np.random.SeedSequence(seed).generate_state(2))
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _log_policy(logits: jax.Array, allowed: jax.Array, temperature: ArrayLike = 1.0) -> jax.Array:
    chex.assert_equal_shape([logits, allowed])
    return jax.nn.log_softmax(jnp.where(allowed, logits.astype(jnp.float32) / temperature, MASKED))


def _most_probable(log_policy: jax.Array, allowed: jax.Array, _: None) -> jax.Array:
    return jnp.argmax(jnp.where(allowed, log_policy, -jnp.inf))


def _drawn(log_policy: jax.Array, allowed: jax.Array, uniform: jax.Array) -> jax.Array:
    """Inverse sampling needs one random number a step, where Gumbel noise needs one a choice."""
    cumulative = jnp.cumsum(jnp.exp(jax.lax.stop_gradient(log_policy)))
    # The first legal choice past the draw. Should rounding leave none, the first legal one.
    return jnp.argmax(allowed * (1 + (cumulative > uniform * cumulative[-1])))
