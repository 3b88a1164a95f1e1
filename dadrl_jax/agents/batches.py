"""Many instances in one compiled program, which is spread over the devices."""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from dadrl_jax.agents import sampling
from dadrl_jax.agents.chains import revised_plans, shape_of
from dadrl_jax.agents.model import Model
from dadrl_jax.agents.rollout import Params, seed_key
from dadrl_jax.games.cover.masks import attack_masks, enumerable
from dadrl_jax.games.device import BUILT_IN, game_named, true_post, unpadded_instance, with_whole
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.referee import Referee
from dadrl_jax.games.scoring import as_shown, score
from dadrl_jax.model.instance import MAX_TOTAL, Instance
from dadrl_jax.support.errors import InputError, one_of, whole
from dadrl_jax.support.memory import compile_to_fit, equal_parts, run_compiled
from dadrl_jax.support.sharding import batch_mesh, split_batch

_MOST_PAIRS = 2**20  # of a site and a customer in one instance; `solve` shrinks a larger problem instead
_GREEDY_ON_A_CPU = 16  # instances at one time; a CPU is quickest while they fit in its cache
_MOST_ELEMENTS = 2**31  # of an array with an embedding for each plan and site; compilers are slow beyond it


class Batch(NamedTuple):
    """The plans for a batch of instances, with their true values."""

    sites: np.ndarray  # int [instances, p], sorted
    pre: np.ndarray  # [instances]
    post: np.ndarray  # [instances]
    objective: np.ndarray  # [instances]


class Request(NamedTuple):
    """What is fixed in the compiled program."""

    options: sampling.Options
    samples: int
    revise: bool
    mesh: Mesh  # over which the instances are spread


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
    one_of("rank", rank, sampling.RANKS)
    if revise and not whole("samples", samples, 0):
        raise InputError("revise needs samples: the number of plans that it may value")
    instances = _checked(batch, model) if isinstance(batch, Instance) else _stacked(batch, model)
    game, p, r = game_named(model.game), instances.max_p, int(instances.r[0])
    work = 0 if isinstance(batch, Instance) else batch[0]._rules.service.device_work(p)
    device_rank, attacks = sampling.ranking(rank, model, game, p, r, work)
    if samples and rank == "exact" and attacks is None:
        raise InputError('these attacks are too many to list on a device: use rank="min", or solve')

    options = sampling.Options(model, whole("ensemble", ensemble, 1), device_rank, mesh=None)
    request = Request(options, whole("samples", samples, 0), revise, batch_mesh(jax.local_devices()))
    is_exact = game._lists_attacks_quickly and enumerable(p, r) and _counts_exactly(batch)
    arguments = (
        params,
        instances,
        seed_key(whole("seed", seed, 0)),
        attack_masks(p, r) if is_exact else attacks,
    )
    plans, pre, post = jax.device_get(run_compiled(compile_batch, request, request.mesh, *arguments))
    if not is_exact:
        return _scored_on_host(batch, plans, pre)
    objective = (
        np.asarray(instances.pre_weight) * pre.astype(float) + np.asarray(instances.post_weight) * post
    )
    return Batch(np.sort(plans), pre.astype(int), post.astype(int), objective)


def fits_a_batch(problem: Problem) -> bool:
    return math.prod(problem.cover.shape) <= _MOST_PAIRS and problem.budget is None


def _stacked(problems: Sequence[Problem], model: Model) -> Instance:
    if not problems or not all(isinstance(problem, Problem) for problem in problems):
        raise InputError("a batch is a list of one or more problems, or an Instance with an axis in front")
    if len({(*problem.cover.shape, problem.p, problem.r, problem.rival) for problem in problems}) > 1:
        raise InputError("the problems of a batch need the same numbers of sites and customers, p and r")
    for problem in problems:
        model.check_fits(problem)
        if not fits_a_batch(problem):
            raise InputError(
                f"a batch takes problems of up to {_MOST_PAIRS:,} pairs, with no budget: use solve"
            )
        if problem._rules.service.reads_instance == (model.game in BUILT_IN):
            raise InputError("in a batch, the problems and the agents must be of the same game")
    each = [unpadded_instance(problem, model.game) for problem in problems]
    if model.game not in BUILT_IN:
        sites = np.arange(problems[0].num_sites)
        each = [
            with_whole(instance, problem, sites) for instance, problem in zip(each, problems, strict=True)
        ]
    stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *each)
    return jax.vmap(game_named(model.game)._as_seen)(stacked)


def _checked(instances: Instance, model: Model) -> Instance:
    if instances.cover.ndim != 3:
        raise InputError("an Instance needs an axis of instances in front: make it with jax.vmap")
    if instances.game != model.game:
        raise InputError(
            f"these agents play the game {model.game!r}, and the instances are of {instances.game!r}"
        )
    if np.any(np.asarray(instances.p) != instances.max_p) or np.ptp(np.asarray(instances.r)):
        raise InputError("the instances of a batch need the same p and r")
    return instances


def _counts_exactly(batch: Sequence[Problem] | Instance) -> bool:
    """Whether the device's whole numbers are the weights themselves."""
    if isinstance(batch, Instance):
        return True
    return all(problem.weights.dtype.kind == "i" and problem.weights.sum() <= MAX_TOTAL for problem in batch)


def compile_batch(request: Request, arguments: tuple, limit: int | None) -> tuple[int, Any]:
    """The fewest passes that fit in `limit` bytes of a device, and the program. A CPU has no limit.

    A pass takes several of a device's instances, or where one is too much, some of its samples.
    """
    count, sites, _ = arguments[1].cover.shape
    share = math.ceil(count / request.mesh.size)
    chunks = 1 if request.revise else max(math.ceil(request.samples / sampling.CHUNK), 1)
    options = sorted({math.ceil(share / at_once) for at_once in range(1, share + 1)})
    options += [share * parts for parts in equal_parts(chunks, chunks)[1:]]
    if limit is None:
        options = options[-1:] if request.samples else [math.ceil(share / _GREEDY_ON_A_CPU)]
    else:
        plans = shape_of(request.samples)[0] if request.revise else max(request.samples, 1)
        elements = share * plans * sites * request.options.model.width
        options = [passes for passes in options if elements / passes <= _MOST_ELEMENTS] or options[-1:]

    def compile_with(passes: int) -> Any:
        steps = min(passes, share)
        program = functools.partial(_solve_all, request=request, steps=steps, passes=passes // steps)
        return jax.jit(program).lower(*arguments).compile()

    return compile_to_fit(compile_with, options, limit)


def _solve_all(
    params: dict[str, Params],
    instances: Instance,
    key: jax.Array,
    attacks: jax.Array | None,
    *,
    request: Request,
    steps: int,
    passes: int,
) -> list[jax.Array]:
    """In equal `steps`, for which the last instance is repeated, and in `passes` over each one's samples."""
    count, devices = len(instances.cover), request.mesh.size
    width = devices * math.ceil(count / (devices * steps))
    rows = np.minimum(np.arange(steps * width), count - 1).reshape(steps, width)

    def solve_one(instance: Instance) -> tuple[jax.Array, ...]:
        plan, referee = _best_plan(request, params, instance, key, attacks, passes), Referee.of(instance)
        pre = referee.before(plan)
        return plan, pre, pre if attacks is None else referee.worst(plan, attacks)

    def solve_step(rows: jax.Array) -> tuple[jax.Array, ...]:
        step = jax.tree.map(lambda arrays: arrays[rows], instances)
        return jax.vmap(solve_one)(split_batch(step, request.mesh))

    return [jax.lax.collapse(result, 0, 2)[:count] for result in jax.lax.map(solve_step, rows)]


def _best_plan(
    request: Request,
    params: dict[str, Params],
    instance: Instance,
    key: jax.Array,
    attacks: jax.Array | None,
    passes: int,
) -> jax.Array:
    options, samples = request.options, request.samples
    if not samples:
        return sampling.greedy_plan(params, instance, model=options.model)
    if request.revise:
        history = revised_plans(params, instance, key, attacks, options=options, samples=samples)
        return jax.lax.collapse(history.plans, 0, 2)[history.objectives.argmax()]
    keys = sampling.chunk_keys(key, samples)
    plans, values = sampling.valued_samples(params, instance, keys, attacks, options=options, passes=passes)
    return plans[jnp.argmax(values[:samples])]


def _scored_on_host(batch: Sequence[Problem] | Instance, plans: np.ndarray, pre: np.ndarray) -> Batch:
    if isinstance(batch, Instance):
        each = (jax.tree.map(operator.itemgetter(index), batch) for index in range(len(plans)))
        post = np.array([true_post(instance, plan) for instance, plan in zip(each, plans, strict=True)])
        return Batch(np.sort(plans), pre, post, np.asarray(batch.pre_weight * pre + batch.post_weight * post))
    solutions = [as_shown(problem, score(problem, plan)) for problem, plan in zip(batch, plans, strict=True)]
    return Batch(*(np.array([getattr(solution, field) for solution in solutions]) for field in Batch._fields))
