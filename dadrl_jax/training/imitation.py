"""The follower's loss where every attack can be listed: it is shown what each of its choices would cost."""

import jax
import jax.numpy as jnp

from dadrl_jax.agents.rollout import Trajectory

_SHARPNESS = 1.5  # a choice that spares one more customer than the best is worth about a fifth of it


def regrets(choices: jax.Array, lost: jax.Array, left: jax.Array) -> jax.Array:
    """[steps, slots]: how much more each slot leaves than the best one, if the attack then goes on perfectly.

    Args:
        choices: int32 [steps], the slots that one attack struck.
        lost: bool [attacks, slots], every attack.
        left: [attacks], what each of them leaves.
    """
    steps = jnp.arange(len(choices))
    is_earlier = (steps[:, None] < steps) & (choices >= 0)[:, None]
    missed = ~lost[:, choices]
    is_open = ~(missed[:, :, None] & is_earlier).any(axis=1)  # [attacks, steps]
    leads_there = is_open[:, :, None] & lost[:, None, :]
    least_left = jnp.where(leads_there, left[:, None, None], left.max()).min(axis=0)
    return least_left - least_left.min(axis=1, keepdims=True)


def imitation_loss(attack: Trajectory, lost: jax.Array, left: jax.Array) -> jax.Array:
    """Minus the log-probability of a good choice, summed over the steps of the follower's own `attack`.

    REINFORCE cannot learn of an attack that it never samples. This pulls hardest where the follower has
    overlooked the worst one. `left` is in customers.
    """
    worth = attack.log_policy - _SHARPNESS * regrets(attack.choices, lost, left)
    return -jnp.sum(jax.nn.logsumexp(worth, axis=1), where=attack.choices >= 0)
