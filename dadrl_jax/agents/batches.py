"""Many problems or instances in one compiled program, which is spread over the devices."""

import dataclasses
import math
import operator
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from dadrl_jax.agents.conversions import played_by, true_post
from dadrl_jax.agents.inference import Request, check_rank, compile_batch
from dadrl_jax.agents.instances import stacked
from dadrl_jax.agents.model import Model
from dadrl_jax.core.attacks import attack_masks
from dadrl_jax.core.game import MAX_TOTAL, BuiltIn, Instance
from dadrl_jax.core.rankings import RANKS, can_list, ranking
from dadrl_jax.core.rollout import Params, seed_key
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.scoring import as_shown, score
from dadrl_jax.support.devices import batch_mesh, run_compiled
from dadrl_jax.support.errors import InputError, one_of, whole
from dadrl_jax.support.sizes import size

_MOST_PAIRS = 2**20  # of a site and a customer in one instance; `solve` shrinks a larger problem instead


class Batch(NamedTuple):
    """The plans for a batch of instances, with their true values."""

    sites: np.ndarray  # int [instances, p], sorted
    pre: np.ndarray  # [instances]
    post: np.ndarray  # [instances]
    objective: np.ndarray  # [instances]


def solve_batch(
    model: Model,
    params: dict[str, Params],
    batch: Sequence[Problem] | Instance,
    samples: int,
    ensemble: int,
    rank: str,
    revise: bool,
    seed: int,
) -> Batch:
    one_of("rank", rank, RANKS)
    samples, ensemble = size("samples", samples, 0), size("ensemble", ensemble, 1)
    if revise and not samples:
        raise InputError("revise needs samples: the number of plans that it may value")
    check_rank(model.networks(), rank, revise)
    instances = _checked(batch, model) if isinstance(batch, Instance) else _stacked(batch, model)
    game, p, r = instances.game, instances.max_p, int(instances.r[0])
    work = 0 if isinstance(batch, Instance) else batch[0].service.device_work(p)
    if samples and rank == "exact" and not can_list(instances, p, r, work):
        raise InputError('these attacks are too many to list on a device: use rank="min", or solve')

    request = Request(model.networks(), samples, ensemble, batch_mesh(jax.local_devices()), revise)
    is_exact = game._lists_attacks_quickly and can_list(instances, p, r, work) and _counts_exactly(batch)
    key, masks = seed_key(whole("seed", seed, 0)), attack_masks(p, r) if is_exact else None
    arguments = params, instances, key, ranking(rank, request.networks, instances, p, r, work), masks
    plans, pre, post = jax.device_get(run_compiled(compile_batch, request, request.mesh, *arguments))
    if post is None and not isinstance(batch, Instance):
        solutions = [
            as_shown(problem, score(problem, plan)) for problem, plan in zip(batch, plans, strict=True)
        ]
        return Batch(
            *(np.array([getattr(solution, field) for solution in solutions]) for field in Batch._fields)
        )
    if post is None:
        each = (jax.tree.map(operator.itemgetter(index), instances) for index in range(len(plans)))
        post = np.array([true_post(instance, plan) for instance, plan in zip(each, plans, strict=True)])
    else:
        pre, post = pre.astype(int), post.astype(int)
    if instances.unit is not None and np.any(np.asarray(instances.unit) != 1):
        pre, post = pre * np.asarray(instances.unit, float), post * np.asarray(instances.unit, float)
    objective = (
        np.asarray(instances.pre_weight) * pre.astype(float) + np.asarray(instances.post_weight) * post
    )
    return Batch(np.sort(plans), pre, post, objective)


def fits_a_batch(problem: Problem) -> bool:
    return math.prod(problem.cover.shape) <= _MOST_PAIRS and problem.budget is None


def _stacked(problems: Sequence[Problem], model: Model) -> Instance:
    if not problems or not all(isinstance(problem, Problem) for problem in problems):
        raise InputError("a batch is a list of one or more problems, or an Instance with an axis in front")
    if len({(*problem.cover.shape, problem.p, problem.r, problem.rival) for problem in problems}) > 1:
        raise InputError("the problems of a batch need the same numbers of sites and customers, p and r")
    game = model.game_for(problems[0])
    for problem in problems:
        model.check_fits(problem)
        if not fits_a_batch(problem):
            raise InputError(
                f"a batch takes problems of up to {_MOST_PAIRS:,} pairs, with no budget: use solve"
            )
        if problem.service.reads_instance == isinstance(game, BuiltIn) or model.game_for(problem) != game:
            raise InputError("in a batch, the problems and the agents must be of the same game")
    return jax.vmap(game._as_seen)(stacked(problems, game))


def _checked(instances: Instance, model: Model) -> Instance:
    if instances.cover.ndim != 3:
        raise InputError("an Instance needs an axis of instances in front: make it with jax.vmap")
    game = played_by(model, jax.tree.map(operator.itemgetter(0), instances)).game
    if instances.budget is not None:
        raise InputError("a batch takes no budget: use solve")
    if np.any(np.asarray(instances.p) != instances.max_p) or np.ptp(np.asarray(instances.r)):
        raise InputError("the instances of a batch need the same p and r")
    return dataclasses.replace(instances, game=game)


def _counts_exactly(batch: Sequence[Problem] | Instance) -> bool:
    """Whether the device's whole numbers are the weights themselves."""
    if isinstance(batch, Instance):
        return True
    return all(problem.weights.dtype.kind == "i" and problem.weights.sum() <= MAX_TOTAL for problem in batch)
