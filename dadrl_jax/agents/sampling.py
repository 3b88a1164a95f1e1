"""Algorithm 2 as one compiled program: sample plans, and value each by an ensemble of attacks."""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from dadrl_jax.agents.backbone import interdiction_view, location_view
from dadrl_jax.agents.model import ROLES, Model
from dadrl_jax.agents.rollout import Agent, Params
from dadrl_jax.games.cover.masks import attack_masks, enumerable
from dadrl_jax.games.referee import Referee, Verdict
from dadrl_jax.model.game import Game
from dadrl_jax.model.instance import Instance
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.memory import compile_to_fit, equal_parts, run_compiled
from dadrl_jax.support.sharding import split_batch

CHUNK = 64  # plans that one key draws; on a CPU no more than these are in memory, which suits its cache
RANKS = ("mean", "min", "greedy", "exact", "learned")
_MOST_LISTING_WORK = 2000  # microseconds for all attacks on a plan, in a game with no kernel for them


class Options(NamedTuple):
    """What is fixed in a compiled Algorithm 2."""

    model: Model
    ensemble: int
    rank: str
    mesh: Mesh | None  # over which the plans are spread; None where whole instances are


class Seats(NamedTuple):
    """Both agents at one instance, which each has encoded once, and how their plans are valued."""

    options: Options
    leader: Agent
    follower: Agent
    instance: Instance
    referee: Referee
    attacks: jax.Array | None

    @classmethod
    def seat(
        cls,
        options: Options,
        params: dict[str, Params],
        instance: Instance,
        attacks: jax.Array | None,
        referee: Referee | None,
    ) -> "Seats":
        pairs = zip(options.model.networks(), ROLES, strict=True)
        leader, follower = (Agent.encode(network, params[role], instance) for network, role in pairs)
        return cls(options, leader, follower, instance, referee or Referee.of(instance), attacks)

    @property
    def temperatures(self) -> jax.Array:
        return temperatures(self.leader, self.instance)

    def verdict(self, key: jax.Array, plan: jax.Array) -> Verdict:
        rank, referee = self.options.rank, self.referee
        if rank == "exact":
            assert self.attacks is not None
            return referee.against_listed(plan, self.attacks)
        if rank == "greedy":
            return referee.against(plan, referee.greedy_attack(plan)[None])
        view = interdiction_view(self.instance, plan)
        if rank == "min":
            return referee.against(plan, self.follower.attacks(key, view, self.options.ensemble).choices)
        attacks = self.follower.sample(key, view, self.options.ensemble).choices
        mean = referee.objective(plan, jax.vmap(referee.after, (None, 0))(plan, attacks).mean())  # Eq. 18
        return Verdict(mean, mean, referee.against(plan, attacks).blame)


def ranking(
    rank: str, model: Model, game: Game, p: int, r: int, work: float
) -> tuple[str, np.ndarray | None]:
    """The rank that the device computes, and for "exact" the masks of all attacks.

    `work` is the microseconds that one value of the `game` takes.
    """
    if rank == "learned":
        return "min" if model.networks()[1]._variants > 1 else "mean", None
    if rank == "greedy" and game._follower_builds:
        raise InputError('rank="greedy" removes facilities, which a rival does not')
    if rank != "exact":
        return rank, None
    if can_list(game, p, r, work):
        return "exact", attack_masks(p, r)
    return "min", None  # an upper bound on each plan, which the host makes exact


def can_list(game: Game, p: int, r: int, work: float) -> bool:
    """Whether the device can try every attack on each plan."""
    if game._follower_builds or not enumerable(p, r):
        return False
    return game._lists_attacks_quickly or math.comb(p, r) * work <= _MOST_LISTING_WORK


def chunk_keys(key: jax.Array, samples: int) -> jax.Array:
    return jax.random.split(key, math.ceil(samples / CHUNK))


def sample(options: Options, *arguments: Any) -> tuple[jax.Array, jax.Array]:
    """`valued_samples`, in as few passes as the devices' memory allows."""
    assert options.mesh is not None
    return run_compiled(compile_sampling, options, options.mesh, *arguments)


def compile_sampling(options: Options, arguments: tuple, limit: int | None) -> tuple[int, Any]:
    """The fewest passes that fit in `limit` bytes of a device, and the program. A CPU has no limit."""
    assert options.mesh is not None
    chunks = len(arguments[2])
    at_once = options.mesh.size if limit is None else chunks

    def compile_with(passes: int) -> Any:
        program = jax.jit(functools.partial(valued_samples, options=options, passes=passes))
        return program.lower(*arguments).compile()

    return compile_to_fit(compile_with, equal_parts(chunks, at_once), limit)


def greedy_plan(params: dict[str, Params], instance: Instance, *, model: Model) -> jax.Array:
    """The location agent's most probable choice at every step."""
    leader = Agent.encode(model.networks()[0], params["location"], instance)
    return leader.greedy(location_view(instance)).choices


def valued_samples(
    params: dict[str, Params],
    instance: Instance,
    keys: jax.Array,
    attacks: jax.Array | None,
    referee: Referee | None = None,
    *,
    options: Options,
    passes: int,
) -> tuple[jax.Array, jax.Array]:
    """`CHUNK` plans for each key, [plans, max_p], and their values [plans]. Each agent encodes once.

    A key's plans do not depend on the rank or the passes. "exact" needs `attacks`, the masks of every attack.
    The `referee` is by default that of the instance's own game.
    """
    seats = Seats.seat(options, params, instance, attacks, referee)

    def sample_and_value(draws: jax.Array, key: jax.Array) -> tuple[jax.Array, jax.Array]:
        plan = seats.leader.follow(draws, location_view(instance), seats.temperatures).choices
        return plan, seats.verdict(key, plan).objective

    def one_pass(keys: jax.Array) -> tuple[jax.Array, jax.Array]:
        by_plan = draws_of(keys, instance)
        return jax.vmap(sample_and_value)(
            *(by_plan if options.mesh is None else split_batch(by_plan, options.mesh))
        )

    plans, values = jax.lax.map(one_pass, keys.reshape(passes, -1))
    return plans.reshape(-1, instance.max_p), jnp.ravel(values)


def draws_of(keys: jax.Array, instance: Instance) -> list[jax.Array]:
    """For each of the `CHUNK` plans of each key: a random number for each pick, and a key for its attacks."""

    def draw(key: jax.Array) -> tuple[jax.Array, jax.Array]:
        plan_key, attack_key = jax.random.split(key)
        return jax.random.uniform(plan_key, (CHUNK, instance.max_p)), jax.random.split(attack_key, CHUNK)

    return [jax.lax.collapse(part, 0, 2) for part in jax.vmap(draw)(keys)]


def temperatures(leader: Agent, instance: Instance) -> jax.Array:
    """For each pick."""
    sites, most_heat = instance.allowed.sum(), leader.network._most_heat
    # Among many sites, a good choice has many slightly worse neighbours, which together draw most samples.
    last = jnp.clip((128 / sites) ** 0.4, 0.55, 1)
    # Among few, a trained policy repeats itself. Hot first picks vary the plan, and cool ones complete it.
    heat = jnp.clip(most_heat * 100 / sites, 1, most_heat)
    to_come = jnp.maximum(instance.p - 1 - jnp.arange(instance.max_p), 0)
    return last * heat ** (to_come / jnp.maximum(instance.p - 1, 1))
