"""The game in turns, for algorithms other than ours. A move is the step that the rollouts take."""

import dataclasses

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from dadrl_jax.core.game import Game, Instance, check_shapes, strikes_are_slots
from dadrl_jax.core.generators import Generator, of_game
from dadrl_jax.core.networks.backbone import (
    State,
    first_state,
    interdiction_view,
    legal,
    location_view,
    next_state,
)
from dadrl_jax.core.rewards import against, both_rewards
from dadrl_jax.support.errors import InputError


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class EnvState:
    instance: Instance
    plan: jax.Array  # int32 [max_p]: the leader's sites so far, filled with -1
    attack: jax.Array  # int32 [max_r]: the follower's, likewise
    current_player: jax.Array  # int32 []: 0 leads, and 1 follows
    legal_action_mask: jax.Array  # bool [sites]; all true once the game is over, as in Pgx
    terminated: jax.Array  # bool []
    rewards: jax.Array  # float32 [2], by player: zeros but after the move that ends the game
    _leader: State
    _follower: State
    _choices: jax.Array  # int32 [max_r]: the attack, as places in the follower's view


@dataclasses.dataclass(frozen=True)
class Env:
    """The two-player game in turns, as in Pgx. `init` and `step` are pure, and fit for `jit` and `vmap`.

    The leader, who is player 0, names p sites, and any kept ones first. Then the follower names r of them to
    remove, or as a rival the sites that it opens. A state has `instance`, `plan`, `attack`, `current_player`,
    `legal_action_mask` [sites], `terminated` and `rewards` [2]. The last move gives what `rewards` gives
    for that plan and attack, which is no worst case. A move that is not legal ends the game with NaN.

    Under a budget, the leader goes on while any site fits. Under hazards or a `Threat`, the follower names
    strikes by their numbers, and the mask has room for all of them.

    Args:
        generate: A pure function from a JAX key to an `Instance`.
        game: If it is given, instances become those of this `Game`. `Agents.game` has the built-in ones.

    Examples:
        >>> import functools, jax
        >>> env = dadrl_jax.Env(functools.partial(dadrl_jax.uniform_instance, n=5, p=2, r=1, radius=2.0))
        >>> state = env.init(jax.random.key(0))
        >>> for site in (0, 3, 3):
        ...     state = env.step(state, site)
        >>> bool(state.terminated), state.rewards.tolist()
        (True, [10.0, -5.0])
    """

    generate: Generator
    game: Game | None = None

    def __post_init__(self) -> None:
        if not callable(self.generate):
            raise InputError(
                "generate must be a function of a key; for one instance, write lambda key: instance"
            )
        if not isinstance(self.game, Game | None):
            raise InputError(f"game must be a Game, such as that of some agents, and not {self.game!r}")

    def init(self, key: jax.Array) -> EnvState:
        """The state before the first move."""
        instance = self.generate(key) if self.game is None else of_game(self.game, self.generate)(key)
        check_shapes(instance)
        instance = jax.tree.map(jnp.asarray, instance)
        plan, choices = jnp.full(instance.max_p, -1, jnp.int32), jnp.full(instance.max_r, -1, jnp.int32)
        leader, follower = (
            first_state(location_view(instance)),
            first_state(interdiction_view(instance, plan)),
        )
        return _state(instance, plan, choices, leader, follower)

    def step(self, state: EnvState, site: ArrayLike) -> EnvState:
        """The state after the current player names `site`. A game that is over stays so, with no rewards."""
        instance, site = state.instance, jnp.asarray(site, jnp.int32)
        if site.ndim:
            raise InputError(f"a move is one site, and not an array of shape {site.shape}: use jax.vmap")

        def lead() -> EnvState:
            plan = state.plan.at[state._leader.step].set(site)
            leader = next_state(location_view(instance), state._leader, site)
            return _state(instance, plan, state._choices, leader, state._follower)

        def follow() -> EnvState:
            view = interdiction_view(instance, state.plan)
            choice = jnp.argmax(view.sites == site).astype(jnp.int32)
            choices = state._choices.at[state._follower.step].set(choice)
            return _state(
                instance, state.plan, choices, state._leader, next_state(view, state._follower, choice)
            )

        def end() -> EnvState:
            rewards = jnp.full(2, jnp.where(state.terminated, 0, jnp.nan), jnp.float32)
            anything = jnp.ones_like(state.legal_action_mask)
            return dataclasses.replace(
                state, terminated=jnp.array(True), legal_action_mask=anything, rewards=rewards
            )

        is_legal = (state.legal_action_mask & (jnp.arange(len(state.legal_action_mask)) == site)).any()
        return jax.lax.switch(
            jnp.where(is_legal & ~state.terminated, state.current_player, 2), [lead, follow, end]
        )


def _state(
    instance: Instance, plan: jax.Array, choices: jax.Array, leader: State, follower: State
) -> EnvState:
    view, leaders_sites = interdiction_view(instance, plan), legal(location_view(instance), leader)
    sites = jnp.arange(max(len(leaders_sites), 0 if strikes_are_slots(instance) else len(view.sites)))
    leaders_sites = jnp.pad(leaders_sites, (0, len(sites) - len(leaders_sites)))
    leads = (leader.step < instance.p) & leaders_sites.any()
    terminated = ~leads & (follower.step >= view.picks)
    followers_sites = ((view.sites[:, None] == sites) & legal(view, follower)[:, None]).any(axis=0)

    def final_rewards() -> jax.Array:
        return jnp.stack(both_rewards(instance, against(instance, plan, choices[None])))

    return EnvState(
        instance=instance,
        plan=plan,
        attack=jnp.where(choices >= 0, view.sites[choices], -1),
        current_player=jnp.where(leads, 0, 1).astype(jnp.int32),
        legal_action_mask=jnp.where(leads, leaders_sites, followers_sites) | terminated,
        terminated=terminated,
        rewards=jax.lax.cond(terminated, final_rewards, lambda: jnp.zeros(2, jnp.float32)),
        _leader=leader,
        _follower=follower,
        _choices=choices,
    )
