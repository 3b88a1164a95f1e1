"""Plans from the trained agents alone, with no local search."""

import dataclasses
import math
import os
from typing import NamedTuple

import jax
import numpy as np

from dadrl_jax.agents.agents import Agents, load_agents
from dadrl_jax.agents.inference import (
    CHUNK,
    Request,
    check_rank,
    compile_sampling,
    greedy_plan,
    probing_obeys,
)
from dadrl_jax.agents.instances import NETWORK_SIZE, StandIn, in_problems_game, stand_in
from dadrl_jax.agents.probed import revised
from dadrl_jax.agents.weights import SHIPPED_PREFIX, UNIVERSAL, shipped_names
from dadrl_jax.core.algorithm2 import ENSEMBLE
from dadrl_jax.core.probing.drafts import count_attacks
from dadrl_jax.core.rankings import RANKS, ranking
from dadrl_jax.core.revising import revised_plans
from dadrl_jax.core.rollout import seed_key
from dadrl_jax.methods.method import Method
from dadrl_jax.problem.game_names import BUILT_IN
from dadrl_jax.problem.instances import bucket, integer_weights
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.cooling import greedy_solution
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.routes import AGENTS_PLAY, PROBING_AGENTS_PLAY
from dadrl_jax.solvers.run import Plan, Run
from dadrl_jax.solvers.scoring import better, objective, score
from dadrl_jax.support.devices import batch_mesh, replicated, run_compiled
from dadrl_jax.support.errors import InputError, one_of
from dadrl_jax.support.sizes import size
from dadrl_jax.wording.kinds import in_words

_RESCORED = 32  # plans from a shrunk problem that are scored on the whole one
# Probing agents make many plans of nearly one value. Scoring them stops after this work, in
# microseconds, and this many plans.
_SCORING_WORK, _LEAST_SCORED = 1e6, 4
_KNOWN_REPLIES = 32  # the latest, which are tried on a plan before its own worst case is sought
_FLOAT_ERROR = 1e-5  # of a sum in float32, at most
# Name: n, p, r, and the share of the customers that an average site covers.
_SPECIALISTS = {"mclip20": (20, 4, 1, 0.25), "mclip50": (50, 8, 3, 0.12), "mclip100": (100, 15, 5, 0.11)}


@dataclasses.dataclass(frozen=True)
class Policy(Method):
    """Algorithm 2: the best of `samples` plans from the location agent, or with 0 its greedy plan.

    By default it ranks the plans by their true worst case. The methods "policy-128" and "policy-1280"
    rank them by the interdiction agent, as the paper does: those are `Policy(128, rank="learned")` and so on.

    Args:
        samples: How many plans are valued.
        ensemble: How many attacks the interdiction agent makes on each.
        rank: A plan is valued by the "mean" or the "min" of those attacks, by "greedy" interdiction, or by
            the "exact" worst case. "learned" is the min for agents that were trained for their best attack,
            and otherwise the mean, as in the paper.
        agents: What `load_agents` takes or returns. The default is the shipped pair that plays the
            problem best. If then nothing can be lost, the plan is no worse than a plain greedy one.
        revise: Most of the plans are not drawn afresh: the agent removes some facilities of an earlier
            plan, and puts as many back.

    Raises:
        InputError: An option is not one of these.

    Examples:
        >>> problem = dadrl_jax.Problem.from_points([[0, 0], [1, 0], [2, 0], [9, 0]], p=2, r=1, radius=1.5)
        >>> dadrl_jax.solve(problem, dadrl_jax.Policy(samples=64)).objective
        5
    """

    samples: int = 1280
    ensemble: int = ENSEMBLE
    rank: str = "exact"
    agents: Agents | str | os.PathLike[str] | None = None
    revise: bool = False

    _honours = PROBING_AGENTS_PLAY

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", size("samples", self.samples, 0))
        object.__setattr__(self, "ensemble", size("ensemble", self.ensemble, 1))
        one_of("rank", self.rank, RANKS)
        if self.revise and not self.samples:
            raise InputError("revise needs samples: the number of plans that it may value")

    def _plan(self, problem: Problem, run: Run) -> Plan:
        proposed = propose(self, problem, run)
        is_ranked = self.samples and self.rank == "exact"
        best = (
            best_on_host(problem, proposed, run)
            if is_ranked
            else score(problem, proposed.plans[0], run.proving)
        )
        # A plain greedy plan is hard to beat in one go where nothing can be lost, or with no time to revise.
        if self.agents is None and (not problem.has_losses or (self.revise and run.stopped())):
            best = better(problem, best, greedy_solution(problem, run))
        return Plan(best.sites, scored=best)


class Proposals(NamedTuple):
    plans: list[np.ndarray]  # best first
    objectives: np.ndarray  # [plans]: estimates, and NaN for a greedy plan
    of_a_sample: bool  # of the customers; otherwise no estimate is too low
    most_scored: float = math.inf  # of the plans, by their true worst case


def agents_for(problem: Problem, options: Policy) -> Agents:
    """The agents that `options` name, or the shipped ones that suit `problem`."""
    source = SHIPPED_PREFIX + shipped_for(problem, options) if options.agents is None else options.agents
    agents = source if isinstance(source, Agents) else load_agents(source)
    if agents._model.game not in BUILT_IN and problem.game is None:
        raise InputError(f"these agents play the game {agents._model.game!r}: give the problem that game too")
    agents._model.check_fits(problem)
    return agents


def propose(options: Policy, problem: Problem, run: Run) -> Proposals:
    agents = agents_for(problem, options)
    model = agents._model
    check_rank(model.networks(), options.rank, options.revise)
    seen = stand_in(problem, model.game_for(problem), NETWORK_SIZE, model.probes)
    most_scored = math.inf
    if options.revise and model.probes:
        plans, values = revised(agents, problem, seen, run, options.samples, options.ensemble)
        most_scored = max(_SCORING_WORK / (count_attacks(seen.instance) * seen.work), _LEAST_SCORED)
    elif options.samples:
        plans, values = _sample(options, agents, problem, seen, run)
    else:
        plans = np.asarray(greedy_plan(model.networks(), agents.params, seen.instance))[None]
        values = np.full(1, np.nan)

    order = np.argsort(-values, kind="stable")
    if problem.budget is not None:  # a sum of costs in float32 may fit where the true sum does not
        order = order[[problem.allows(seen.sites_of(plans[row]).tolist()) for row in order]]
    if not len(order):  # or the time ran out before the first
        greedy = np.array(greedy_sites(problem, stop=run.overdue))
        return Proposals([greedy], np.full(1, np.nan), seen.is_sample)
    sites = [seen.sites_of(plans[row]) for row in order]
    return Proposals(sites, values[order].astype(float) * seen.unit, seen.is_sample, most_scored)


def _sample(
    options: Policy, agents: Agents, problem: Problem, seen: StandIn, run: Run
) -> tuple[np.ndarray, np.ndarray]:
    networks, mesh, key = agents._model.networks(), batch_mesh(jax.local_devices()), seed_key(run.seed)
    instance = in_problems_game(problem, seen.instance)
    rank = ranking(options.rank, networks, instance, problem.p, problem.r, seen.work)
    # Listed attacks and samples are filled up to usual numbers, so that a new problem rarely compiles.
    rank = jax.tree.map(lambda masks: np.resize(masks, bucket(len(masks))), rank)
    if options.revise:
        arguments = jax.device_put((agents.params, instance, key, rank), replicated(mesh))
        history = revised_plans(
            networks, *arguments, samples=options.samples, ensemble=options.ensemble, mesh=mesh
        )
        return np.reshape(history.plans, (-1, instance.max_p)), np.ravel(history.objectives)

    keys = jax.random.split(key, CHUNK * math.ceil(options.samples / CHUNK))
    # A compiled program cannot be stopped, so under a time limit it runs a chunk at a time.
    request = Request(networks, CHUNK if run.timed else len(keys), options.ensemble, mesh)
    parts = []
    for start in range(0, len(keys), request.samples):
        arguments = agents.params, instance, keys[start : start + request.samples], rank
        parts.append(jax.device_get(run_compiled(compile_sampling, request, mesh, *arguments)))
        if run.stopped():
            break
    plans, values = (
        np.concatenate([part.plans for part in parts]),
        np.concatenate([part.values for part in parts]),
    )
    return plans[: options.samples], values[: options.samples]


def best_on_host(problem: Problem, proposed: Proposals, run: Run) -> Solution:
    """The best plan by the true worst case. Plans whose estimates rule them out are not scored."""
    plans, estimates = proposed.plans, proposed.objectives
    if proposed.of_a_sample:
        ceilings = np.full(min(_RESCORED, len(plans)), np.inf)  # estimates from a sample rule out nothing
    else:
        unit = integer_weights(problem.weights)[1]
        rounding = 0 if unit == 1 else unit * problem.num_customers
        if not problem.service.game()._lists_attacks_quickly or not problem.is_whole:
            rounding += _FLOAT_ERROR * max(problem.weights.sum(), np.abs(estimates).max())
        ceilings = estimates + objective(problem, rounding, rounding)
    best = score(problem, plans[0], run.proving)
    seen, scored = {frozenset(best.sites)}, [best]
    for plan, ceiling in zip(plans, ceilings, strict=False):
        if ceiling <= best.objective or len(scored) >= proposed.most_scored or run.stopped():
            break
        if frozenset(plan) not in seen:
            seen.add(frozenset(plan))
            if _is_beaten(problem, plan, best, scored[-_KNOWN_REPLIES:]):
                continue
            run.report(f"ranking plans; {in_words(problem, best)}")
            scored.append(score(problem, plan, run.stopped))
            best = better(problem, best, scored[-1])
    return best


def _is_beaten(problem: Problem, plan: np.ndarray, best: Solution, known: list[Solution]) -> bool:
    """Whether a quick reply, such as one that met a `known` plan, already holds `plan` below the `best`."""
    posts = problem.follower.at_most(problem.service, plan[None], known)
    return (
        posts is not None
        and objective(problem, problem.service.values_before(plan[None]), posts)[0] < best.objective
    )


def shipped_for(problem: Problem, options: Policy) -> str:
    """The pair for the problem's game, unless there is none or the universal pair plays it better."""
    has_no_loss = problem.kind in ("cover", "median") and not problem.has_losses
    revises_a_median = problem.kind == "median" and options.revise
    plays_better = problem.service.reads_instance or has_no_loss or revises_a_median
    if problem.asks - AGENTS_PLAY or (plays_better and probing_obeys(options.rank, options.revise)):
        return UNIVERSAL
    if problem.kind in shipped_names():
        return problem.kind
    return next((name for name in _SPECIALISTS if _fits(problem, *_SPECIALISTS[name])), "generalist")


def _fits(problem: Problem, n: int, p: int, r: int, share: float) -> bool:
    """Whether `problem` is of the kind that a specialist was trained on."""
    return (
        not (problem.keep or problem.barred or problem.hardened)
        and problem.pre_weight == problem.post_weight
        and (problem.p, problem.r, *problem.cover.shape) == (p, r, n, n)
        and np.ptp(problem.weights) == 0
        and 2 / 3 < problem.cover.nnz / n**2 / share < 3 / 2
    )
