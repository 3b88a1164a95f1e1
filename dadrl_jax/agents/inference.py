"""Algorithm 2 for one instance or for a batch, compiled in as few passes as the devices' memory allows."""

import functools
import math
from typing import Any, NamedTuple

import jax
from jax.sharding import Mesh
from jax.tree_util import Partial

from dadrl_jax.core.algorithm2 import Inference, infer
from dadrl_jax.core.game import Instance
from dadrl_jax.core.networks.probing import Probing
from dadrl_jax.core.probing import chains
from dadrl_jax.core.probing.choices import Learned
from dadrl_jax.core.rankings import exactly, temperatures
from dadrl_jax.core.revising import History, revised_plans, shape_of
from dadrl_jax.core.rewards import against_all
from dadrl_jax.core.rollout import Networks, Params, Players
from dadrl_jax.support.devices import compile_to_fit, equal_parts, hasty, vmap_in_passes
from dadrl_jax.support.errors import InputError

CHUNK = 64  # plans; on a CPU no more than these are in a device's memory, which suits its cache
_GREEDY_ON_A_CPU = 16  # instances at one time; a CPU is quickest while they fit in its cache
_MOST_ELEMENTS = 2**31  # of an array with an embedding for each plan and site; compilers are slow beyond it


class Request(NamedTuple):
    """What is fixed in a compiled program."""

    networks: Networks
    samples: int
    ensemble: int
    mesh: Mesh  # over which one instance's plans are spread, or a batch's instances
    revise: bool = False


@functools.partial(jax.jit, static_argnames="networks")
def greedy_plan(networks: Networks, params: dict[str, Params], instance: Instance) -> jax.Array:
    return Players.seat(networks, params, instance).greedy_plan()


@functools.partial(jax.jit, static_argnames=("networks", "samples", "ensemble", "mesh"))
def revisions(
    networks: Networks,
    params: dict[str, Params],
    instance: Instance,
    key: jax.Array,
    rank: Partial,
    *,
    samples: int,
    ensemble: int,
    mesh: Mesh | None = None,
) -> History:
    """Every plan that the agents value when they revise, in the way of their backbone."""
    if not isinstance(networks.location, Probing):
        return revised_plans(
            networks, params, instance, key, rank, samples=samples, ensemble=ensemble, mesh=mesh
        )
    players = Players.seat(networks, params, instance)
    guide = Learned(players.location, players.interdiction)
    history = chains.search(
        guide, instance, key, chains.Course.of(samples), chains.sizes_for(instance, ensemble)
    )
    if rank.func is not exactly:
        return history
    exact = jax.vmap(lambda plan: rank(players, key, plan, ensemble).objective)
    return history._replace(objectives=jax.lax.map(exact, history.plans))


def probing_obeys(rank: str, revise: bool) -> bool:
    return not (revise and rank in ("mean", "greedy"))


def check_rank(networks: Networks, rank: str, revise: bool) -> None:
    if isinstance(networks.location, Probing) and not probing_obeys(rank, revise):
        raise InputError(f"probing agents revise against the worst attack that they find, so not by {rank!r}")


def compiler_options(networks: Networks, mesh: Mesh) -> dict[str, Any] | None:
    return hasty(mesh.devices.flat[0]) if isinstance(networks.location, Probing) else None


def compile_sampling(request: Request, arguments: tuple, limit: int | None) -> tuple[int, Any]:
    """The fewest passes that fit in `limit` bytes of a device, and the program. A CPU has no limit.

    The `arguments` are the parameters, the instance, a key for each sample, and the ranking.
    """
    chunks = math.ceil(request.samples / CHUNK)
    at_once = request.mesh.size if limit is None else chunks

    def compile_with(passes: int) -> Any:
        program = functools.partial(_sampled, request, passes, request.mesh)
        return jax.jit(program).lower(*arguments).compile(compiler_options(request.networks, request.mesh))

    return compile_to_fit(compile_with, equal_parts(chunks, at_once), limit)


def _sampled(
    request: Request,
    passes: int,
    mesh: Mesh | None,
    params: dict[str, Params],
    instance: Instance,
    keys: jax.Array,
    rank: Partial,
) -> Inference:
    networks, vmap = request.networks, functools.partial(vmap_in_passes, passes=passes, mesh=mesh)
    heat = temperatures(networks, instance)
    return infer(networks, params, instance, keys, request.ensemble, rank=rank, temperature=heat, vmap=vmap)


def compile_batch(request: Request, arguments: tuple, limit: int | None) -> tuple[int, Any]:
    """Likewise. A pass takes several of a device's instances, or where one is too much, some of its samples.

    The `arguments` are the parameters, the instances, one key, the ranking, and any masks of all attacks.
    """
    count, sites, _ = arguments[1].cover.shape
    share = math.ceil(count / request.mesh.size)
    chunks = 1 if request.revise else max(math.ceil(request.samples / CHUNK), 1)
    options = sorted({math.ceil(share / at_once) for at_once in range(1, share + 1)})
    options += [share * parts for parts in equal_parts(chunks, chunks)[1:]]
    if limit is None:
        options = options[-1:] if request.samples else [math.ceil(share / _GREEDY_ON_A_CPU)]
    else:
        plans = shape_of(request.samples)[0] if request.revise else max(request.samples, 1)
        elements = share * plans * sites * request.networks.location.width
        options = [passes for passes in options if elements / passes <= _MOST_ELEMENTS] or options[-1:]

    def compile_with(passes: int) -> Any:
        steps = min(passes, share)
        program = functools.partial(_solve_all, request, steps, passes // steps)
        return jax.jit(program).lower(*arguments).compile(compiler_options(request.networks, request.mesh))

    return compile_to_fit(compile_with, options, limit)


def _solve_all(
    request: Request,
    steps: int,
    passes: int,
    params: dict[str, Params],
    instances: Instance,
    key: jax.Array,
    rank: Partial,
    masks: jax.Array | None,
) -> tuple[jax.Array, jax.Array, jax.Array | None]:
    """The plans, `pre`, and with `masks` `post`: in `steps` over the instances, and `passes` over samples."""
    networks, samples = request.networks, request.samples

    def best_plan(instance: Instance) -> jax.Array:
        if not samples:
            return greedy_plan(networks, params, instance)
        if not request.revise:
            return _sampled(
                request, passes, None, params, instance, jax.random.split(key, samples), rank
            ).best
        history = revisions(networks, params, instance, key, rank, samples=samples, ensemble=request.ensemble)
        return jax.lax.collapse(history.plans, 0, 2)[history.objectives.argmax()]

    def solve_one(instance: Instance) -> tuple[jax.Array, jax.Array, jax.Array | None]:
        plan = best_plan(instance)
        post = None if masks is None else against_all(instance, plan, masks).left.min()
        return plan, instance.game.value_before(instance, plan), post

    return vmap_in_passes(solve_one, steps, request.mesh)(instances)
