"""A look inside the agents: their choices step by step, and their attention."""

import dataclasses
import functools
from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np

from dadrl_jax.agents.inference import revisions
from dadrl_jax.agents.instances import StandIn, in_problems_game, stand_in
from dadrl_jax.agents.model import Model
from dadrl_jax.core.algorithm2 import ENSEMBLE, sample_plan
from dadrl_jax.core.game import BuiltIn, Instance, strikes_are_slots, taken_by
from dadrl_jax.core.networks.backbone import interdiction_view, location_view
from dadrl_jax.core.rankings import ranking, temperatures
from dadrl_jax.core.revising import History
from dadrl_jax.core.rewards import against
from dadrl_jax.core.rollout import Networks, Params, Players, Trajectory, seed_key
from dadrl_jax.problem.data import site_indices
from dadrl_jax.problem.problem import Problem, check_problem
from dadrl_jax.solvers.scoring import score
from dadrl_jax.support.devices import batch_mesh
from dadrl_jax.support.errors import InputError, whole
from dadrl_jax.support.sizes import size

_MAX_SIZE = 4096
_MOST_PROBABILITIES = 250_000_000  # of all steps of all samples, which take a gigabyte


@dataclasses.dataclass(frozen=True)
class Decisions:
    """An agent's plans, or its attacks: one greedy decision, or a number of sampled ones."""

    sites: np.ndarray  # int [decisions, steps]: the sites opened or removed, in the order chosen
    probabilities: np.ndarray  # float [decisions, steps, sites]: the policy at each step
    covered: np.ndarray  # [decisions]: the game's value afterwards; for an attack, at least the true post


def locate(model: Model, params: Params, problem: Problem, samples: int, seed: int) -> Decisions:
    instance = _seen(model, problem).instance
    plans = _plans(model.networks(), params, instance, _key(seed), _few_enough(samples, problem))
    sites = np.array(plans.choices[:, : problem.p])
    if _only_lends_its_data(problem, instance):
        covered = np.asarray(jax.vmap(instance.game.value_before, (None, 0))(instance, plans.choices))
    else:
        covered = np.array([_before(problem, plan[plan >= 0]) for plan in sites])
    return Decisions(sites, np.array(plans.probabilities[:, : problem.p, : problem.num_sites]), covered)


def interdict(
    model: Model, params: Params, problem: Problem, sites: Iterable[int], samples: int, seed: int
) -> Decisions:
    instance = _seen(model, problem).instance
    plan = np.array(site_indices("the plan", sites, problem.num_sites))
    sizes = [problem.p] if problem.budget is None else range(1, problem.p + 1)
    if len(set(plan)) != len(plan) or len(plan) not in sizes:
        raise InputError(f"the plan must be {problem.p} distinct sites, not {plan.tolist()}")
    slots = jnp.pad(plan, (0, instance.max_p - len(plan)), constant_values=-1)
    attacks, site_of = _attacks(
        model.networks(), params, instance, slots, _key(seed), _few_enough(samples, problem)
    )
    steps, site_of = int((attacks.choices[0] >= 0).sum()), np.asarray(site_of)
    chosen = site_of[np.asarray(attacks.choices)[:, :steps]]
    options = problem.num_sites if strikes_are_slots(instance) else len(site_of)
    is_site = (site_of >= 0) & (site_of < options)
    probabilities = np.zeros((*chosen.shape, options), np.float32)
    probabilities[..., site_of[is_site]] = np.asarray(attacks.probabilities)[:, :steps, is_site]
    if _only_lends_its_data(problem, instance):
        covered = np.asarray(against(instance, slots, attacks.choices).left)
    elif not strikes_are_slots(instance):
        lost = np.asarray(taken_by(instance, slots, attacks.choices))[:, : len(plan)]
        covered = np.array([problem.service.number(value) for value in problem.service.values(plan, lost)])
    elif steps:
        covered = np.array(problem.follower.left_by(problem.service, plan, chosen))
    else:  # there is no attack, but facilities may still fail
        covered = np.full(len(chosen), score(problem, plan).post)
    return Decisions(chosen, probabilities, covered)


def revise(model: Model, params: Params, problem: Problem, samples: int, seed: int) -> History:
    seen, networks = _seen(model, problem), model.networks()
    instance = in_problems_game(problem, seen.instance)
    rank = ranking("exact", networks, instance, problem.p, problem.r, seen.work)
    samples, mesh = size("samples", samples, 1), batch_mesh(jax.local_devices())
    history = revisions(
        networks, params, instance, _key(seed), rank, samples=samples, ensemble=ENSEMBLE, mesh=mesh
    )
    plans, objectives, accepted, parents = jax.device_get(history)
    return History(plans[..., : problem.p], objectives * seen.unit, accepted, parents)


def attention(model: Model, params: Params, problem: Problem) -> np.ndarray:
    if model.probes:
        raise InputError("the probing backbone has no attention")
    encode = functools.partial(model.networks().location.apply, method="encode", mutable="intermediates")
    maps = jax.tree.leaves(jax.jit(encode)({"params": params["location"]}, _seen(model, problem).instance)[1])
    if not maps:
        raise InputError(f"the {model.backbone} backbone's encoder sows no attention weights")
    return np.stack(maps)[..., : problem.num_sites, : problem.num_sites]


@functools.partial(jax.jit, static_argnames=("networks", "samples"))
def _plans(
    networks: Networks, params: Params, instance: Instance, key: jax.Array, samples: int
) -> Trajectory:
    players = Players.seat(networks, params, instance)
    if not samples:
        return _as_one_sample(players.location.greedy(location_view(instance)))
    keys = jax.random.split(key, samples)
    return jax.vmap(sample_plan, (None, 0, None))(players, keys, temperatures(networks, instance))


@functools.partial(jax.jit, static_argnames=("networks", "samples"))
def _attacks(
    networks: Networks, params: Params, instance: Instance, plan: jax.Array, key: jax.Array, samples: int
) -> tuple[Trajectory, jax.Array]:
    """Also the site for which each choice stands."""
    follower, view = Players.seat(networks, params, instance).interdiction, interdiction_view(instance, plan)
    return follower.attacks(key, view, samples) if samples else _as_one_sample(
        follower.greedy(view)
    ), view.sites


def _before(problem: Problem, sites: np.ndarray) -> float:
    return problem.service.number(problem.service.values_before(sites[None])[0])


def _as_one_sample(decision: Trajectory) -> Trajectory:
    return jax.tree.map(lambda field: field[None], decision)


def _few_enough(samples: int, problem: Problem) -> int:
    samples = size("samples", samples, 0)
    if samples * problem.p * problem.num_sites > _MOST_PROBABILITIES:
        raise InputError(
            f"{samples:,} samples have over {_MOST_PROBABILITIES:,} probabilities: use sample_plan instead"
        )
    return samples


def _key(seed: int) -> jax.Array:
    return seed_key(whole("seed", seed, 0))


def _seen(model: Model, problem: Problem) -> StandIn:
    check_problem(problem)
    model.check_fits(problem)
    if max(problem.cover.shape) > _MAX_SIZE:
        raise InputError(
            f"the agents can be inspected on up to {_MAX_SIZE:,} sites and customers, not {problem}"
        )
    return stand_in(problem, model.game_for(problem), _MAX_SIZE, model.probes)


def _only_lends_its_data(problem: Problem, instance: Instance) -> bool:
    """Whether the agents' registered game values the plans, since the problem has no game of its own."""
    return not isinstance(instance.game, BuiltIn) and not problem.service.reads_instance
