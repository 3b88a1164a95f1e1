"""The rewards of both agents, in the game that the instance holds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp

from dadrl_jax.core.attacks import enumerable, masks_for, slots_of
from dadrl_jax.core.game import BuiltIn, Game, Instance, check_shapes, count_strikes, strikes_are_slots
from dadrl_jax.core.networks.backbone import interdiction_view
from dadrl_jax.support.errors import InputError

Indices = jax.Array | Sequence[int]


class Verdict(NamedTuple):
    """A plan under some attacks."""

    objective: jax.Array
    left: jax.Array  # [attacks]: what each leaves
    lost: jax.Array  # bool [attacks, max_p]: the slots that each takes


def objective(instance: Instance, plan: jax.Array, post: jax.Array) -> jax.Array:
    """Eq. 1, as float32."""
    return instance.pre_weight * instance.game.value_before(instance, plan) + instance.post_weight * post


def against(instance: Instance, plan: jax.Array, attacks: jax.Array, combine: Callable = jnp.min) -> Verdict:
    """Under some `attacks` [any, max_r], of which the worst counts by default. That flatters the plan."""
    left = jax.vmap(instance.game._after, (None, None, 0))(instance, plan, attacks)
    return Verdict(
        objective(instance, plan, combine(left)), left, instance.game._struck(instance, plan, attacks)
    )


def against_all(instance: Instance, plan: jax.Array, masks: jax.Array) -> Verdict:
    """The true values, given the `attack_masks` of the instance's p and r."""
    left = instance.game._left_by(instance, plan, masks)
    return Verdict(objective(instance, plan, left.min()), left, slots_of(masks, len(plan)))


def both_rewards(instance: Instance, verdict: Verdict) -> tuple[jax.Array, jax.Array]:
    """As float32, and in the weights of any problem that the instance was made from."""
    unit = jnp.float32(1) if instance.unit is None else instance.unit
    return unit * verdict.objective, -unit * verdict.left.min()


def is_enumerable(game: Game, p: int, r: int) -> bool:
    """Whether a device can try every attack."""
    return enumerable(p, game._count_attacks(p, r))


def in_customers(instance: Instance, weight: jax.Array) -> jax.Array:
    """`weight` in customers of mean weight, so that heavy instances do not drown out light ones."""
    weights = (instance if isinstance(instance.game, BuiltIn) else instance._whole or instance).weights
    return weight * (jnp.count_nonzero(weights) / jnp.where(weights.any(), weights.sum(), 1))


def rewards(
    instance: Instance, plan: Indices, attack: Indices | None = None, *, attack_sites: Indices | None = None
) -> tuple[jax.Array, jax.Array]:
    """The rewards of both agents in the instance's game, as a pure function to `jit` and `vmap`.

    With no attack, every one is tried. Any of the lists may be filled up with -1.

    Args:
        instance: One `Instance`.
        plan: int32 [max_p] of sites.
        attack: int32 [max_r] of slots, which are places in the plan. Under hazards or a threat, of strikes.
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
    check_shapes(instance)
    instance = jax.tree.map(jnp.asarray, instance)
    plan = indices("plan", plan)
    valid = _among(plan, jnp.arange(len(instance.allowed)), "plan must hold sites of the instance")
    if attack is not None and attack_sites is not None:
        raise InputError("give attack or attack_sites, and not both")
    if attack is None and attack_sites is None:
        verdict = _against_every_attack(instance, plan)
    else:
        sites = interdiction_view(instance, plan).sites  # for which the follower's choices stand
        chosen = indices("an attack", attack_sites if attack is None else attack)
        if attack is None:
            valid &= _among(chosen, sites, "attack_sites must be sites of the plan, or a rival's")
            chosen = jnp.where(chosen >= 0, jnp.argmax(chosen[:, None] == sites, axis=1), -1)
        else:
            rule = "attack must hold places in the plan, or a rival's sites (for sites, use attack_sites=)"
            valid &= _among(chosen, jnp.where(sites >= 0, jnp.arange(len(sites)), -1), rule)
        verdict = against(instance, plan, chosen[None])
    leaders, followers = both_rewards(instance, verdict)
    return jnp.where(valid, leaders, jnp.nan), jnp.where(valid, followers, jnp.nan)


def _against_every_attack(instance: Instance, plan: jax.Array) -> Verdict:
    strikes = count_strikes(instance)
    if not is_enumerable(instance.game, strikes, min(instance.max_r, strikes // 2)):
        raise InputError("the attacks are too many to try on a device: give one")
    if len(plan) > instance.max_p:
        raise InputError(f"plan has {len(plan)} sites, and the instance's plans have {instance.max_p}")
    masks = masks_for(strikes, instance.max_r, jnp.minimum(instance.r, strikes))
    if strikes_are_slots(instance):
        return against_all(instance, plan, masks)
    made, which = jax.lax.top_k(slots_of(masks, strikes).astype(int), min(instance.max_r, strikes))
    return against(instance, plan, jnp.where(made, which, -1))


def indices(name: str, given: Indices | None) -> jax.Array:
    numbers = jnp.asarray(given)
    if numbers.ndim != 1 or (numbers.size and not jnp.issubdtype(numbers.dtype, jnp.integer)):
        raise InputError(
            f"{name} must be one list of whole numbers, not {numbers.dtype}{list(numbers.shape)}"
        )
    return numbers if numbers.size else jnp.full(1, -1)


def _among(numbers: jax.Array, allowed: jax.Array, rule: str) -> jax.Array:
    """Whether each is `allowed`, or is the filling. Where that is known already, a breach is an error."""
    valid = ((numbers == -1) | (numbers[:, None] == allowed).any(axis=1)).all()
    if not isinstance(valid, jax.core.Tracer) and not valid:
        raise InputError(f"{rule}, and not {numbers.tolist()}")
    return valid
