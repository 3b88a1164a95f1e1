"""A problem as the agents see it: dense, padded, and where it is large, a small stand-in."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from dadrl_jax.core.game import BuiltIn, CoverGame, Game, Instance
from dadrl_jax.core.games.own import Advised, UsersGame
from dadrl_jax.problem.game_names import BUILT_IN
from dadrl_jax.problem.instances import instance_of, integer_weights, own_instance, padded, padded_to
from dadrl_jax.problem.problem import TARGET, Problem, subproblem
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.support.errors import InputError


class StandIn(NamedTuple):
    """A problem as the networks see it."""

    instance: Instance
    sites: np.ndarray  # of the problem, which it holds
    unit: float  # the weight that a unit of its game's values stands for
    work: float  # about the microseconds that one such value takes


def can_play(game: Game, problem: Problem) -> bool:
    """Whether agents that were trained on `game` can play a problem.

    Agents of cover play a user's game as if it were cover. A problem with no game of its own lends its data
    to a registered one.
    """
    given = getattr(problem.service, "given", None)
    if given is None:
        return not isinstance(game, BuiltIn) or game.kind == problem.kind
    if problem.follower.name != "loss":
        raise InputError(
            f"agents play a game of your own against the loss of r, and not {problem.follower.name}"
        )
    return isinstance(game, CoverGame) or (isinstance(game, UsersGame) and type(game.given) is type(given))


def padded_instance(problem: Problem, game: Game | None = None) -> Instance:
    """The dense, padded form in which agents of `game` see a problem. By default it is the problem's own."""
    game = game or next(game for game in BUILT_IN.values() if can_play(game, problem))
    return stand_in(problem, game, max(problem.cover.shape)).instance


def stand_in(problem: Problem, game: Game, size: int) -> StandIn:
    """The same, with about `size` sites and customers at most. A user's game goes on seeing all of them."""
    small, sites = shrink(problem, size)
    instance = unpadded_instance(small, game)
    if isinstance(game, BuiltIn) and not problem.service.reads_instance:
        unit, valued = integer_weights(small.weights)[1], small
    else:
        instance, unit, valued = with_whole(instance, problem, sites), 1.0, problem
    seen = game._as_seen(jax.device_put(padded(instance)))
    return StandIn(seen, sites, unit, valued.service.device_work(problem.p))


def in_problems_game(problem: Problem, instance: Instance) -> Instance:
    """With the values of the problem's game, if that is a user's: the agents may be playing for another."""
    if not problem.service.reads_instance:
        return instance
    return dataclasses.replace(instance, game=Advised(problem.service.game(), instance.game))


def with_whole(instance: Instance, problem: Problem, sites: np.ndarray) -> Instance:
    """`instance`, which holds these `sites` of `problem`, with all that a user's game must see."""
    values = problem.service.device_values(1.0)  # a problem of another game lends what it has
    lent: dict[str, Any] = {} if values is None else {"site_values": np.asarray(values, np.float32)}
    whole = dataclasses.replace(own_instance(problem), **(lent | problem.follower.for_agents()))
    numbers: Any = sites.astype(np.int32)
    return dataclasses.replace(instance, _whole=whole, _sites=numbers)


def unpadded_instance(problem: Problem, game: Game) -> Instance:
    """Still on the host, and not yet as the game shows it to the networks."""
    if refused := problem.asks & {"fortify", "move", TARGET}:
        raise InputError(f"the agents cannot honour {min(refused)}")
    weights, unit = integer_weights(problem.weights)
    distances = problem.service.device_distances() if isinstance(game, BuiltIn) else problem._distances
    instance = instance_of(problem, weights, problem.service.device_values(unit), distances)
    return dataclasses.replace(instance, game=game, **problem.follower.for_agents())


def shrink(problem: Problem, size: int) -> tuple[Problem, np.ndarray]:
    """A problem of at most `size` customers and sites (more only for a large p), and its sites' indices.

    The cost grows with the covered pairs. A problem that is small enough comes back unchanged.
    """
    if problem.num_customers > size:
        problem = subproblem(problem, np.arange(problem.num_sites), *_sample_customers(problem, size))
    count = max(size, 2 * problem.p)
    if problem.num_sites <= count:
        return problem, np.arange(problem.num_sites)
    sites = np.sort(greedy_sites(problem, count))
    return subproblem(problem, sites), sites


def _sample_customers(problem: Problem, size: int) -> tuple[np.ndarray, np.ndarray]:
    """A sample in proportion to weight, in which heavy customers stand for themselves."""
    cover = problem.cover
    # Customers are ordered by the first site, in a shuffled list, that covers them. Neighbours then lie
    # together, and evenly spaced draws give every region its share, with or without coordinates.
    region = np.full(problem.num_customers, -1)
    for rank, site in enumerate(np.random.default_rng(0).permutation(problem.num_sites)):
        region[cover.indices[cover.indptr[site] : cover.indptr[site + 1]]] = rank
    weights = np.where(region >= 0, problem.weights, 0).astype(float)
    heaviest = np.argsort(-weights, kind="stable")
    if weights[heaviest[size]] == 0:
        return heaviest[:size], weights[heaviest[:size]]
    shares = np.cumsum(weights[heaviest[::-1]])[::-1][:size] / (size - np.arange(size))
    heavy = min(int(np.sum(weights[heaviest[:size]] >= shares)), size - 1)
    light = heaviest[heavy:][np.argsort(region[heaviest[heavy:]], kind="stable")]
    drawn = light[np.searchsorted(np.cumsum(weights[light]), (np.arange(size - heavy) + 0.5) * shares[heavy])]
    customers = np.append(heaviest[:heavy], drawn)
    return customers, np.append(weights[heaviest[:heavy]], [shares[heavy]] * len(drawn))


def stacked(problems: Sequence[Problem], game: Game) -> Instance:
    """On the host, with an axis of problems in front. Smaller ones are padded to the largest."""
    each = [unpadded_instance(problem, game) for problem in problems]
    sizes = [(*instance.cover.shape, instance.max_p, instance.max_r) for instance in each]
    if isinstance(game, BuiltIn):
        each = [padded_to(instance, *np.max(sizes, axis=0).tolist()) for instance in each]
    elif len(set(sizes)) > 1:
        raise InputError("problems of your own game need the same numbers of sites and customers, p and r")
    else:
        pairs = zip(each, problems, strict=True)
        each = [with_whole(instance, problem, np.arange(problem.num_sites)) for instance, problem in pairs]
    if len({jax.tree.structure(instance) for instance in each}) > 1:
        raise InputError("some of these problems have distances or site_values, and others have none")
    return jax.tree.map(lambda *arrays: np.stack(arrays), *each)
