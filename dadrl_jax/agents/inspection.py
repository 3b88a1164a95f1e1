"""A look inside the agents: their choices step by step, and their attention."""

import dataclasses
import functools
from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.agents import sampling
from dadrl_jax.agents.backbone import interdiction_view, location_view
from dadrl_jax.agents.chains import History, revised_plans
from dadrl_jax.agents.model import Model
from dadrl_jax.agents.rollout import Agent, Params, Trajectory, seed_key
from dadrl_jax.games.device import BUILT_IN, game_named, is_users, to_instance
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.referee import Referee
from dadrl_jax.games.scoring import score
from dadrl_jax.model.instance import Instance, integer_weights
from dadrl_jax.model.setting import site_indices
from dadrl_jax.support.errors import InputError, whole
from dadrl_jax.support.sharding import batch_mesh

_MAX_SIZE = 4096
_ENSEMBLE = 10  # the paper's E, where attacks are too many to list


@dataclasses.dataclass(frozen=True)
class Decisions:
    """An agent's plans, or its attacks: one greedy decision, or a number of sampled ones."""

    sites: np.ndarray  # int [decisions, steps]: the sites opened or removed, in the order chosen
    probabilities: np.ndarray  # float [decisions, steps, sites]: the policy at each step
    covered: np.ndarray  # [decisions]: the game's value afterwards; for an attack, at least the true post


def locate(model: Model, params: Params, problem: Problem, samples: int, seed: int) -> Decisions:
    instance = _instance(model, problem)
    choices, probabilities = _decisions(model, params, instance, None, samples, seed)
    sites = choices[:, : problem.p]
    covered = _values(instance, problem, sites, None)
    return Decisions(sites, probabilities[:, : problem.p, : problem.num_sites], covered)


def interdict(
    model: Model, params: Params, problem: Problem, sites: Iterable[int], samples: int, seed: int
) -> Decisions:
    plan = np.array(site_indices("the plan", sites, problem.num_sites))
    if len(set(plan)) != len(plan) or len(plan) != problem.p:
        raise InputError(f"the plan must be {problem.p} distinct sites, not {plan.tolist()}")
    instance = _instance(model, problem)
    choices, by_slot = _decisions(model, params, instance, plan, samples, seed)
    steps = int((choices[0] >= 0).sum())
    if game_named(model.game)._follower_builds:
        slots = np.pad(plan, (0, instance.max_p - len(plan)), constant_values=-1)
        left = jax.vmap(Referee.of(instance).after, (None, 0))(jnp.asarray(slots), jnp.asarray(choices))
        covered = np.asarray(left) * integer_weights(problem.weights)[1]
        return Decisions(choices[:, :steps], by_slot[:, :steps, : problem.num_sites], covered)
    lost = plan[choices[:, :steps]]
    probabilities = np.zeros((*lost.shape, problem.num_sites), np.float32)
    probabilities[..., plan] = by_slot[:, :steps, : problem.p]
    struck = (lost[:, :, None] == plan).any(axis=1)
    covered = _values(instance, problem, np.broadcast_to(plan, struck.shape), struck)
    return Decisions(lost, probabilities, covered)


def revise(model: Model, params: Params, problem: Problem, samples: int, seed: int) -> History:
    instance = _instance(model, problem)
    referee, work = Referee.of_problem(problem, instance), problem._rules.service.device_work(problem.p)
    rank, attacks = sampling.ranking("exact", model, referee.game, problem.p, problem.r, work)
    options = sampling.Options(model, _ENSEMBLE, rank, batch_mesh(jax.local_devices()))
    key, samples = seed_key(whole("seed", seed, 0)), whole("samples", samples, 1)
    plans, objectives, accepted = jax.device_get(
        revised_plans(params, instance, key, attacks, referee, options=options, samples=samples)
    )
    unit = 1.0 if is_users(problem, model.game) else integer_weights(problem.weights)[1]
    return History(plans[..., : problem.p], objectives * unit, accepted)


def attention(model: Model, params: Params, problem: Problem) -> np.ndarray:
    encode = functools.partial(model.networks()[0].apply, method="encode", mutable="intermediates")
    maps = jax.tree.leaves(jax.jit(encode)({"params": params["location"]}, _instance(model, problem))[1])
    if not maps:
        raise InputError(f"the {model.backbone} backbone's encoder sows no attention weights")
    return np.stack(maps)[..., : problem.num_sites, : problem.num_sites]


def _decisions(
    model: Model, params: Params, instance: Instance, plan: np.ndarray | None, samples: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    slots = None if plan is None else np.pad(plan, (0, instance.max_p - len(plan)), constant_values=-1)
    key = seed_key(whole("seed", seed, 0))
    trajectory = _decide(params, instance, slots, key, model, whole("samples", samples, 0))
    return np.array(trajectory.choices), np.array(trajectory.probabilities)


@functools.partial(jax.jit, static_argnames=("model", "samples"))
def _decide(
    params: Params, instance: Instance, plan: jax.Array | None, key: jax.Array, model: Model, samples: int
) -> Trajectory:
    location, interdiction = model.networks()
    if plan is None:
        agent, view = Agent.encode(location, params["location"], instance), location_view(instance)
    else:
        agent = Agent.encode(interdiction, params["interdiction"], instance)
        view = interdiction_view(instance, plan)
    if not samples:
        return jax.tree.map(lambda x: x[None], agent.greedy(view))
    if plan is not None:
        return agent.attacks(key, view, samples)
    draws = sampling.draws_of(sampling.chunk_keys(key, samples), instance)[0][:samples]
    return jax.vmap(agent.follow, (0, None, None))(draws, view, sampling.temperatures(agent, instance))


def _instance(model: Model, problem: Problem) -> Instance:
    model.check_fits(problem)
    if max(problem.cover.shape) > _MAX_SIZE:
        raise InputError(
            f"the agents can be inspected on up to {_MAX_SIZE:,} sites and customers, not {problem}"
        )
    return to_instance(problem, model.game)


def _values(instance: Instance, problem: Problem, plans: np.ndarray, lost: np.ndarray | None) -> np.ndarray:
    """Of `plans` before any loss, or without their `lost` slots."""
    rules = problem._rules
    if instance.game not in BUILT_IN and not rules.service.reads_instance:
        return _in_registered_game(instance, problem, plans, lost)
    if lost is None:
        values = rules.service.values_before(plans)
    elif lost.any():
        values = rules.service.values(plans, lost)
    else:  # there is no attack, but facilities may still fail
        return np.array([score(problem, plan).post for plan in plans])
    return np.array([rules.service.number(value) for value in values])


def _in_registered_game(
    instance: Instance, problem: Problem, plans: np.ndarray, lost: np.ndarray | None
) -> np.ndarray:
    """For a problem that only lends its data to the agents' game."""
    game, padding = game_named(instance.game), ((0, 0), (0, instance.max_p - problem.p))
    slots = jnp.pad(plans, padding, constant_values=-1)
    if lost is None:
        values = jax.vmap(game.value_before, (None, 0))(instance, slots)
    else:
        values = jax.vmap(game.value, (None, 0, 0))(instance, slots, jnp.pad(lost, padding))
    return np.asarray(values)
