"""The public door to the referee, which checks what a researcher passes to it."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp

from dadrl_jax.games.cover.masks import enumerable, masks_for
from dadrl_jax.games.referee import Referee
from dadrl_jax.model.instance import Instance
from dadrl_jax.support.errors import InputError

Indices = jax.Array | Sequence[int]


def rewards(
    instance: Instance, plan: Indices, attack: Indices | None = None, *, attack_sites: Indices | None = None
) -> tuple[jax.Array, jax.Array]:
    """The rewards of both agents in the instance's game, as a pure function to `jit` and `vmap`.

    With no attack, every one is tried. Any of the lists may be filled up with -1.

    Args:
        instance: One `Instance`.
        plan: int32 [max_p] of sites.
        attack: int32 [max_r] of slots, which are places in the plan.
        attack_sites: The same attack by its sites, as in `Solution.attack`.

    Returns:
        The location agent's reward, which is the objective under the attack, and the interdiction agent's,
        which is minus what the attack leaves.

    Raises:
        InputError: The attacks are too many to try, or a list holds what is no site or slot. Under `jit` or
            `vmap`, where no error can depend on a value, the latter makes both rewards NaN.

    Examples:
        >>> import jax, jax.numpy as jnp
        >>> instance = dadrl_jax.uniform_instance(jax.random.key(0), n=5, p=2, r=1, radius=2.0)
        >>> [int(reward) for reward in jax.jit(dadrl_jax.rewards)(instance, jnp.array([0, 3]))]
        [10, -5]
        >>> [int(reward) for reward in dadrl_jax.rewards(instance, [0, 3], attack_sites=[3])]
        [10, -5]
    """
    referee, plan = Referee.of(instance), _indices("plan", plan)
    sites = jnp.arange(len(instance.allowed))
    valid = _among(plan, sites, "plan must hold sites of the instance")
    builds = referee.game._follower_builds
    if attack is not None and attack_sites is not None:
        raise InputError("give attack or attack_sites, and not both")
    if attack is None and attack_sites is None:
        if builds or not enumerable(instance.max_p, min(instance.max_r, instance.max_p // 2)):
            raise InputError("the attacks are too many to try on a device: give one")
        if len(plan) > instance.max_p:
            raise InputError(f"plan has {len(plan)} sites, and the instance's plans have {instance.max_p}")
        post = referee.worst(plan, masks_for(instance.max_p, instance.max_r, instance.r))
    else:
        chosen = _indices("an attack", attack_sites if attack is None else attack)
        if builds:
            valid &= _among(chosen, sites, "a rival must open sites of the instance")
        elif attack is None:
            valid &= _among(chosen, plan, "attack_sites must be sites of the plan")
            chosen = jnp.where(chosen >= 0, jnp.argmax(chosen[:, None] == plan, axis=1), -1)
        else:
            slots = jnp.where(plan >= 0, jnp.arange(len(plan)), -1)
            valid &= _among(
                chosen, slots, "attack must hold places in the plan (for sites, use attack_sites=)"
            )
        post = referee.after(plan, chosen)
    return jnp.where(valid, referee.objective(plan, post), jnp.nan), jnp.where(valid, -post, jnp.nan)


def _indices(name: str, given: Indices | None) -> jax.Array:
    indices = jnp.asarray(given)
    if indices.ndim != 1 or (indices.size and not jnp.issubdtype(indices.dtype, jnp.integer)):
        raise InputError(
            f"{name} must be one list of whole numbers, not {indices.dtype}{list(indices.shape)}"
        )
    return indices if indices.size else jnp.full(1, -1)


def _among(indices: jax.Array, allowed: jax.Array, rule: str) -> jax.Array:
    """Whether each is `allowed`, or is the filling. Where that is known already, a breach is an error."""
    valid = ((indices == -1) | (indices[:, None] == allowed).any(axis=1)).all()
    if not isinstance(valid, jax.core.Tracer) and not valid:
        raise InputError(f"{rule}, and not {indices.tolist()}")
    return valid
