"""A problem as the agents see it: dense, padded, and where it is large, a small stand-in.

A larger problem is first reduced, in time that grows with its covered pairs: customers by a stratified
sample, and sites by a greedy spread. Where cover is sparse, customers with the same covers are merged first,
which changes no value, and the sample grows until a typical site reaches 100 of it. That stops at 4 million
pairs of a site and a customer, or 16 million for the universal agents.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from dadrl_jax.core.game import BuiltIn, CoverGame, Game, Instance
from dadrl_jax.core.games.own import Advised, UsersGame
from dadrl_jax.problem.game_names import BUILT_IN
from dadrl_jax.problem.groups import covered_pairs, group_customers
from dadrl_jax.problem.instances import instance_of, integer_weights, own_instance, padded, padded_to
from dadrl_jax.problem.problem import TARGET, Problem, subproblem
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.routes import AGENTS_PLAY, PROBING_AGENTS_PLAY, STRIKES
from dadrl_jax.support.errors import InputError

NETWORK_SIZE = 1024  # about the most sites and customers that the networks see; a larger problem is shrunk
_IN_REACH = 100  # of a typical site: so many sampled customers tell its worth within a tenth
_MOST_PAIRS = 2**22  # of a site and a customer, up to which a sample grows for that
_PROBED_PAIRS = 2**24  # likewise for probing agents, which take one product of that size for each swap


class StandIn(NamedTuple):
    """A problem as the networks see it."""

    instance: Instance
    sites: np.ndarray  # of the problem, which it holds
    unit: float  # the weight that a unit of its game's values stands for
    work: float  # about the microseconds that one such value takes
    is_sample: bool  # those values are of a sample of the customers

    def sites_of(self, plan: np.ndarray) -> np.ndarray:
        """The problem's sites in a plan of the instance."""
        return self.sites[plan[plan >= 0]]


def game_of(problem: Problem) -> Game:
    """The game in which an instance holds a problem, with its threat and its budget."""
    if refused := problem.asks - PROBING_AGENTS_PLAY:
        raise InputError(f"the agents cannot honour {min(refused)}")
    if problem.follower.changes_travel:
        raise InputError("the agents cannot honour hazards that close roads")
    if problem.asks & (STRIKES | {"loss"}):
        return problem.service.game()
    game = next((game for game in BUILT_IN.values() if game.kind == problem.kind), None)
    if game is None:
        raise InputError(f"the agents do not play {problem.kind}")
    if problem.budget is not None and problem.rival:
        raise InputError("the agents cannot honour a budget against a rival")
    return game


def can_play(game: Game, problem: Problem) -> bool:
    """Whether agents that were trained on `game` can play a problem.

    Agents of cover play a user's game as if it were cover. A problem with no game of its own lends its data
    to a registered one.
    """
    given = getattr(problem.service, "given", None)
    if given is None:
        return not isinstance(game, BuiltIn) or game.kind == problem.kind
    is_its_own = isinstance(game, UsersGame) and type(game.given) is type(given)
    return problem.follower.name == "loss" and (isinstance(game, CoverGame) or is_its_own)


def padded_instance(problem: Problem, game: Game | None = None) -> Instance:
    """The dense, padded form in which agents of `game` see a problem. By default it is the problem's own."""
    game = game or next(game for game in BUILT_IN.values() if can_play(game, problem))
    return stand_in(problem, game, max(problem.cover.shape)).instance


def stand_in(problem: Problem, game: Game, size: int, probed: bool = False) -> StandIn:
    """The same, with about `size` sites and customers. A user's game goes on seeing all of them.

    Where it is to be `probed`, plans are not padded, since every slot adds to the cost of a value.
    """
    small, sites, is_sample = shrink(problem, size, _PROBED_PAIRS if probed else _MOST_PAIRS)
    instance = unpadded_instance(small, game)
    is_users = not isinstance(game, BuiltIn) or problem.service.reads_instance
    if problem.asks & STRIKES:  # a storm may be centred on any customer, and a user's threat sees them all
        instance = dataclasses.replace(instance, **problem.follower.for_agents())
    if is_users or problem.follower.reads_instance:
        instance = with_whole(instance, problem, sites)
    unit, valued = (1.0, problem) if is_users else (integer_weights(small.weights)[1], small)
    if not (probed and is_users):  # which compiles for each size anyway
        instance = padded(instance, with_plan=not probed)
    seen = game._as_seen(jax.device_put(instance))
    return StandIn(seen, sites, unit, valued.service.device_work(problem.p), is_sample and not is_users)


def in_problems_game(problem: Problem, instance: Instance) -> Instance:
    """With the values of the problem's game, if that is a user's: the agents may be playing for another."""
    if not problem.service.reads_instance or instance.game == problem.service.game():
        return instance
    return dataclasses.replace(instance, game=Advised(problem.service.game(), instance.game))


def with_whole(instance: Instance, problem: Problem, sites: np.ndarray) -> Instance:
    """`instance`, which holds these `sites` of `problem`, with all that a user's game must see."""
    whole = own_instance(problem)
    if not problem.asks & STRIKES:  # a problem of another game lends what it has
        values = problem.service.device_values(1.0)
        lent: dict[str, Any] = {} if values is None else {"site_values": np.asarray(values, np.float32)}
        whole = dataclasses.replace(whole, **(lent | problem.follower.for_agents()))
    numbers: Any = sites.astype(np.int32)
    return dataclasses.replace(instance, _whole=whole, _sites=numbers)


def unpadded_instance(problem: Problem, game: Game) -> Instance:
    """Still on the host, and not yet as the game shows it to the networks."""
    if refused := problem.asks & {"fortify", "move", TARGET}:
        raise InputError(f"the agents cannot honour {min(refused)}")
    weights, unit = integer_weights(problem.weights)
    distances = problem.service.device_distances() if isinstance(game, BuiltIn) else problem._distances
    instance = instance_of(problem, weights, problem.service.device_values(unit), distances)
    fields = problem.follower.for_agents()
    if problem.budget is not None:
        fields |= {
            "site_costs": np.asarray(problem.site_costs, np.float32),
            "budget": np.float32(problem._spendable),
        }
    return dataclasses.replace(instance, game=game, **fields)


def shrink(problem: Problem, size: int, pairs: int = _MOST_PAIRS) -> tuple[Problem, np.ndarray, bool]:
    """A problem of about `size` customers and sites, its sites' indices, and whether it is a sample.

    Where a site would reach too few of such a sample, customers with the same covers are merged, which
    changes no value, and the sample grows up to so many `pairs`. The cost grows with the covered pairs.
    """
    count = max(size, 2 * problem.p) if problem.asks <= AGENTS_PLAY | {"fade"} else problem.num_sites
    wanted = _IN_REACH * math.prod(problem.cover.shape) // max(problem.cover.nnz, 1)
    wanted = max(min(wanted, pairs // min(count, problem.num_sites)), size)
    if problem.num_customers > size and wanted > size and _reads_only_cover(problem):
        problem = _merged(problem)
    if is_sample := problem.num_customers > wanted:
        problem = subproblem(problem, np.arange(problem.num_sites), *_sample_customers(problem, wanted))
    if problem.num_sites <= count:
        return problem, np.arange(problem.num_sites), is_sample
    sites = np.sort(greedy_sites(problem, count))
    return subproblem(problem, sites), sites, is_sample


def _reads_only_cover(problem: Problem) -> bool:
    return not (
        problem.service.reads_distances or problem.follower.reads_distances or problem._reads_instance
    )


def _merged(problem: Problem) -> Problem:
    """One customer stands for all who have the same covers."""
    sites = np.arange(problem.num_sites)
    groups = group_customers(covered_pairs(problem.cover, sites), len(sites), problem.weights)
    labels, customers = np.unique(groups.label, return_index=True)
    return subproblem(problem, sites, customers, groups.weights[labels].astype(problem.weights.dtype))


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
    if len({len(instance.hazards) for instance in each if instance.hazards is not None}) > 1:
        raise InputError("these problems need the same number of hazards")
    if isinstance(game, BuiltIn) and not problems[0]._reads_instance:
        each = [padded_to(instance, *np.max(sizes, axis=0).tolist()) for instance in each]
    elif len(set(sizes)) > 1:
        raise InputError("problems of your own game need the same numbers of sites and customers, p and r")
    else:
        pairs = zip(each, problems, strict=True)
        each = [with_whole(instance, problem, np.arange(problem.num_sites)) for instance, problem in pairs]
    if len({jax.tree.structure(instance) for instance in each}) > 1:
        raise InputError(
            "these problems differ in their game, threat or budget, or in having distances or site_values"
        )
    return jax.tree.map(lambda *arrays: np.stack(arrays), *each)
