"""Greedy and sampled decoding, as one `lax.scan` for both agents."""

import dataclasses
from typing import Any

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from dadrl_jax.agents.backbone import Backbone, State, View, first_state
from dadrl_jax.game.instance import Instance

Params = Any
# Finite, so that masked choices add 0 * MASKED to the entropy, not 0 * inf.
MASKED = -1e9


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Trajectory:
    """One decision. Sampling puts an axis of samples in front of each field."""

    choices: jax.Array  # int32 [max_picks], filled with -1
    log_prob: jax.Array  # float32 []
    entropy: jax.Array  # float32 []: the mean over steps
    probabilities: jax.Array  # float32 [max_picks, choices]


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Agent:
    """A network with its parameters, and with its memory of one instance."""

    network: Backbone = dataclasses.field(metadata={"static": True})
    params: Params
    memory: Any

    @classmethod
    def encode(cls, network: Backbone, params: Params, instance: Instance) -> "Agent":
        """Run the encoder, once for all that follows."""
        return cls(network, params, network.apply({"params": params}, instance, method="encode"))

    def greedy(self, view: View) -> Trajectory:
        """The most probable choice at every step."""
        return self._rollout(self._apply("begin", self.memory, view), view, None, 1.0)

    def sample(self, key: jax.Array, view: View, count: int, temperature: ArrayLike = 1.0) -> Trajectory:
        """`count` decisions drawn from the policy, with its logits divided by `temperature`.

        That is one number, or one for each step.
        """
        begun = self._apply("begin", self.memory, view)
        draws = jax.random.uniform(key, (count, view.max_picks))
        return jax.vmap(lambda draw: self._rollout(begun, view, draw, temperature))(draws)

    def _apply(self, method: str, *args: Any) -> Any:
        return self.network.apply({"params": self.params}, *args, method=method)

    def _rollout(
        self, begun: tuple[Any, Any], view: View, draws: jax.Array | None, temperature: ArrayLike
    ) -> Trajectory:
        context, first_carry = begun
        index = jnp.arange(len(view.available))
        temperatures = jnp.broadcast_to(temperature, view.max_picks)

        def choose(loop: tuple[State, Any], draw: jax.Array | None) -> tuple[tuple[State, Any], tuple]:
            state, carry = loop
            logits, carry = self._apply("step", context, carry, view, state)
            chex.assert_equal_shape([logits, index])
            waiting = view.forced & ~state.chosen
            legal = jnp.where(waiting.any(), index == waiting.argmax(), view.available & ~state.chosen)
            tempered = logits.astype(jnp.float32) / temperatures[state.step]
            log_p = jax.nn.log_softmax(jnp.where(legal, tempered, MASKED))
            p = jnp.exp(log_p)
            choice = jnp.argmax(jnp.where(legal, log_p, -jnp.inf)) if draw is None else _draw(p, legal, draw)
            active = state.step < view.picks
            taken = (index == choice) & active
            state = State(
                chosen=state.chosen | taken,
                counts=state.counts + (view.cover[choice] & active),
                last=taken.astype(jnp.float32),
                step=state.step + 1,
            )
            outputs = jnp.where(active, choice, -1), jnp.sum(taken * log_p), -jnp.sum(active * p * log_p), p
            return (state, carry), outputs

        start = first_state(view), first_carry
        choices, log_p, entropy, p = jax.lax.scan(choose, start, draws, length=view.max_picks)[1]
        return Trajectory(choices, log_p.sum(), entropy.sum() / jnp.maximum(view.picks, 1), p)


def seed_key(seed: int) -> jax.Array:
    """A key from a seed of any size; `jax.random.key` would overflow, or drop the high bits."""
    words = jax.device_put(np.random.SeedSequence(seed).generate_state(2))
    return jax.random.wrap_key_data(words, impl="threefry2x32")


def _draw(p: jax.Array, legal: jax.Array, uniform: jax.Array) -> jax.Array:
    """Inverse sampling needs one random number a step, where Gumbel noise needs one a choice."""
    cumulative = jnp.cumsum(jax.lax.stop_gradient(p))
    # The first legal choice past the draw. Should rounding leave none, the first legal one.
    return jnp.argmax(legal * (1 + (cumulative > uniform * cumulative[-1])))
