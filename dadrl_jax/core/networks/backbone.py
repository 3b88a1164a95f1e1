"""The interface between a network and the game. Both agents choose from a list, one item at a time."""

import dataclasses
from typing import Any, ClassVar

import flax.linen as nn
import jax
import jax.numpy as jnp

from dadrl_jax.core.game import STATIC, Instance, at_risk, plan_rows, strikes_are_slots, strikes_on

REMOVED = 4  # facilities, in a revision; fewer cannot reshape a region, and more seldom give as good a plan
MASKED = -1e9  # a logit; finite, so that masked choices add 0 * MASKED to the entropy, and not 0 * inf
# A slot is removed with odds (its closeness to those removed + _APART) ** _TOGETHER.
_TOGETHER, _APART = 1.0, 0.02


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class View:
    """One agent's decision. Its choices are all sites (location) or the open ones (interdiction)."""

    instance: Instance
    sites: jax.Array  # int32 [choices]: the site that each choice stands for, or the number of a strike
    cover: jax.Array  # bool [choices, customers]
    weights: jax.Array  # int [customers]: the weight that can be won, or lost
    available: jax.Array  # bool [choices]
    forced: jax.Array  # bool [choices]: taken first, whatever the network says
    picks: jax.Array  # int32 []: how many to choose
    max_picks: int = dataclasses.field(metadata=STATIC)
    plan: Any = None  # int32 [max_p]: the plan that the interdiction agent attacks
    variant: Any = 0  # int32 []: which member of an ensemble decides, for a network that tells them apart


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class State:
    """What has been chosen so far."""

    chosen: jax.Array  # bool [choices]
    counts: jax.Array  # float32 [customers]: how many of the chosen cover each customer
    last: jax.Array  # float32 [choices]: one-hot, and all zeros at the first step
    step: jax.Array  # int32 []
    to_come: jax.Array  # int32 []: the choices after the next one. In a rollout, no `vmap` batches it.
    removed: jax.Array  # bool [choices]: what a revision has taken out of the plan; otherwise nothing


class Backbone(nn.Module):
    """A network for either agent. Subclass it, make layers in `setup`, and define `step`.

    Methods see one unbatched instance, and may return any pytrees. `View` and `State` list the fields
    of their arguments. Rollouts mask the logits, so a backbone need not. `register_backbone` has an example.
    """

    width: int = 128
    layers: int = 3
    heads: int = 8
    dtype: Any = jnp.float32  # of the activations; parameters stay float32
    # Sampling's first pick may be so many times as hot as its last, for a policy that repeats itself.
    _most_heat: ClassVar[float] = 1
    _variants: ClassVar[int] = 1  # of `View.variant`, each of which is a policy of its own

    def encode(self, instance: Instance) -> Any:
        """A memory of the instance, computed once however many plans and attacks follow."""
        return None

    def begin(self, memory: Any, view: View) -> tuple[Any, Any]:
        """A context that is fixed during a decision, and the first carry."""
        return memory, None

    def step(self, context: Any, carry: Any, view: View, state: State) -> tuple[jax.Array, Any]:
        """Logits [choices] for the next choice, and the next carry."""
        raise NotImplementedError

    def resume(self, context: Any, carry: Any, view: View, earlier: jax.Array) -> Any:
        """The carry for a revision, from `begin`'s, as if the `earlier` choices had been made.

        They are int32 [max_picks], filled with -1. One more choice follows them, as `state.last`.
        """
        return carry

    def removal(
        self, context: Any, view: View, plan: jax.Array, blame: jax.Array, taken: jax.Array
    ) -> jax.Array:
        """Logits [max_picks] for the next slot of `plan` that a revision empties, after those `taken`.

        `blame` is each slot's share of the worst attacks. By default, the slots are neighbours.
        """
        return _TOGETHER * jnp.log(closeness(view, plan) @ taken + _APART)

    def __call__(self, view: View) -> jax.Array:
        """The first step's logits. It uses every layer, so `init` calls it."""
        context, carry = self.begin(self.encode(view.instance), view)
        nothing = jnp.zeros(view.max_picks)
        self.removal(context, view, nothing.astype(int), nothing, nothing > 0)
        return self.step(context, carry, view, first_state(view))[0]


def closeness(view: View, plan: jax.Array) -> jax.Array:
    """[slots, slots], from 0 to about 1: how much the facilities overlap, or overlap with a third."""
    rows = (view.cover[plan] & (plan >= 0)[:, None]).astype(jnp.float32)
    scale = jax.lax.rsqrt(rows.sum(axis=1) + 1e-6)
    overlap = rows @ rows.T * scale * scale[:, None]
    return overlap @ overlap / 2


def location_view(instance: Instance) -> View:
    """The leader's decision: p of the allowed sites."""
    cover = instance.cover & instance.allowed[:, None]
    return View(
        instance=instance,
        sites=jnp.arange(len(cover)),
        cover=cover,
        weights=jnp.where(cover.any(0), instance.weights, 0),
        available=instance.allowed,
        forced=instance.kept,
        picks=instance.p,
        max_picks=instance.max_p,
    )


def interdiction_view(instance: Instance, plan: jax.Array) -> View:
    """The follower's decision: r of the facilities that are not hardened, or r of a threat's strikes."""
    if (own := instance.game._followers_problem(instance, plan)) is not None:
        return location_view(own)
    taken, available = strikes_on(instance, plan)
    sites, cover = plan, plan_rows(instance, plan)
    if not strikes_are_slots(instance):
        sites, cover = jnp.arange(len(taken)), taken @ cover
    return View(
        instance=instance,
        plan=plan,
        sites=sites,
        cover=cover,
        weights=at_risk(instance, plan),
        available=available,
        forced=sites < -1,  # never; XLA would spend seconds folding a constant mask over a whole batch
        picks=jnp.minimum(instance.r, available.sum()),
        max_picks=instance.max_r,
    )


def first_state(view: View) -> State:
    """Nothing chosen."""
    choices, customers = view.cover.shape
    return State(
        chosen=jnp.zeros(choices, bool),
        counts=jnp.zeros(customers, jnp.float32),
        last=jnp.zeros(choices, jnp.float32),
        step=jnp.int32(0),
        to_come=view.picks - 1,
        removed=jnp.zeros(choices, bool),
    )


def next_state(view: View, state: State, choice: jax.Array) -> State:
    """The state after one more `choice`, which is -1 past the last pick."""
    taken = jnp.arange(len(state.chosen)) == choice
    return State(
        chosen=state.chosen | taken,
        counts=state.counts + (view.cover[choice] & (choice >= 0)),
        last=taken.astype(jnp.float32),
        step=state.step + 1,
        to_come=state.to_come - 1,
        removed=state.removed,
    )


def states_along(view: View, choices: jax.Array) -> State:
    """The state before each of `choices`, with an axis of steps in front of each field."""

    def advance(state: State, choice: jax.Array) -> tuple[State, State]:
        return next_state(view, state, choice), state

    return jax.lax.scan(advance, first_state(view), choices)[1]


def legal(view: View, state: State) -> jax.Array:
    """bool [choices]: the first forced choice that is still waiting, or else all that remain and fit."""
    waiting = view.forced & ~state.chosen
    first_waiting = jnp.arange(len(waiting)) == waiting.argmax()
    remaining, costs, budget = view.available & ~state.chosen, view.instance.site_costs, view.instance.budget
    if view.plan is None and costs is not None and budget is not None:
        remaining &= jnp.sum(costs * state.chosen) + costs <= budget
    return jnp.where(waiting.any(), first_waiting, remaining)
