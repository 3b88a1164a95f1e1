"""Plans from the trained agents alone, with no local search."""

import dataclasses
import os

import jax
import numpy as np

from dadrl_jax.agents import sampling
from dadrl_jax.agents.chains import revised_plans
from dadrl_jax.agents.rollout import seed_key
from dadrl_jax.agents.weights import SHIPPED_PREFIX, Agents, load_agents, shipped_names
from dadrl_jax.games.device import BUILT_IN, shrunk_instance
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.referee import Referee
from dadrl_jax.games.scoring import better, objective, score
from dadrl_jax.model.instance import Instance, bucket, integer_weights
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Method, Plan, Run
from dadrl_jax.solvers.routes import AGENTS_PLAY
from dadrl_jax.support.errors import InputError, one_of, whole
from dadrl_jax.support.sharding import batch_mesh, replicated

NETWORK_SIZE = 1024  # the most sites and customers that the networks see; a larger problem is shrunk
_RESCORED = 32  # plans from a shrunk problem that are scored on the whole one
_KNOWN_REPLIES = 32  # the latest, which are tried on a plan before its own worst case is sought
_FLOAT_ERROR = 1e-5  # of a sum in float32, at most
# Name: n, p, r, and the share of the customers that an average site covers.
_SPECIALISTS = {"mclip20": (20, 4, 1, 0.25), "mclip50": (50, 8, 3, 0.12), "mclip100": (100, 15, 5, 0.11)}

_greedy_plan = jax.jit(sampling.greedy_plan, static_argnames="model")


@dataclasses.dataclass(frozen=True)
class Policy(Method):
    """Algorithm 2: the best of `samples` plans from the location agent, or with 0 its greedy plan.

    Args:
        samples: How many plans are valued.
        ensemble: How many attacks the interdiction agent makes on each.
        rank: A plan is valued by the "mean" or the "min" of those attacks, by "greedy" interdiction, or by
            the "exact" worst case. "learned" is the min for agents that were trained for their best attack,
            and otherwise the mean, as in the paper.
        agents: What `load_agents` takes or returns. The default is the shipped pair for the problem's game,
            a specialist that fits, or the generalist.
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
    ensemble: int = 10
    rank: str = "exact"
    agents: Agents | str | os.PathLike[str] | None = None
    revise: bool = False

    _honours = AGENTS_PLAY

    def __post_init__(self) -> None:
        object.__setattr__(self, "samples", whole("samples", self.samples, 0))
        object.__setattr__(self, "ensemble", whole("ensemble", self.ensemble, 1))
        one_of("rank", self.rank, sampling.RANKS)
        if self.revise and not self.samples:
            raise InputError("revise needs samples: the number of plans that it may value")

    def _plan(self, problem: Problem, run: Run) -> Plan:
        plans, values = propose(self, problem, run)
        if self.samples and self.rank == "exact":
            return Plan(_best_on_host(problem, plans, values, run))
        return Plan(plans[0])


def agents_for(problem: Problem, source: Agents | str | os.PathLike[str] | None) -> Agents:
    """The agents that `source` names, or the shipped ones that suit `problem`."""
    if source is None:
        source = SHIPPED_PREFIX + _shipped_for(problem)
    agents = source if isinstance(source, Agents) else load_agents(source)
    if agents._model.game not in BUILT_IN and problem.game is None:
        raise InputError(f"these agents play the game {agents._model.game!r}: give the problem that game too")
    agents._model.check_fits(problem)
    return agents


def propose(options: Policy, problem: Problem, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Plans [count, p], best first, and their estimated objectives [count] (NaN for the greedy plan)."""
    agents = agents_for(problem, options.agents)
    instance, sites, unit = shrunk_instance(problem, agents._model.game, NETWORK_SIZE)
    if options.samples:
        plans, values = _sample(options, agents, problem, instance, run)
    else:
        plans = np.asarray(_greedy_plan(agents.params, instance, model=agents._model))[None]
        values = np.full(1, np.nan)
    order = np.argsort(-values, kind="stable")
    return sites[plans[order, : problem.p]], values[order].astype(float) * unit


def _sample(
    options: Policy, agents: Agents, problem: Problem, instance: Instance, run: Run
) -> tuple[np.ndarray, np.ndarray]:
    referee = Referee.of_problem(problem, instance)
    mesh = batch_mesh(jax.local_devices())
    work = problem._rules.service.device_work(problem.p)
    if instance._whole is None:  # the game sees only the networks' sample of the customers
        work *= min(NETWORK_SIZE / problem.num_customers, 1)
    rank, attacks = sampling.ranking(options.rank, agents._model, referee.game, problem.p, problem.r, work)
    if attacks is not None:
        attacks = np.resize(attacks, bucket(len(attacks)))
    fixed = sampling.Options(agents._model, options.ensemble, rank, mesh)
    if options.revise:
        arguments = jax.device_put(
            (agents.params, instance, seed_key(run.seed), attacks, referee), replicated(mesh)
        )
        history = jax.device_get(revised_plans(*arguments, options=fixed, samples=options.samples))
        return history.plans.reshape(-1, instance.max_p), history.objectives.ravel()
    keys = sampling.chunk_keys(seed_key(run.seed), options.samples)
    # A compiled program cannot be stopped, so under a time limit it runs a chunk at a time.
    batches = [keys] if not run.timed else (keys[i : i + 1] for i in range(len(keys)))
    results = []
    for batch in batches:
        results.append(
            jax.device_get(sampling.sample(fixed, agents.params, instance, batch, attacks, referee))
        )
        if run.stopped():
            break
    plans, values = (np.concatenate(part)[: options.samples] for part in zip(*results, strict=True))
    return plans, values


def _best_on_host(problem: Problem, plans: np.ndarray, estimates: np.ndarray, run: Run) -> list[int]:
    """The best plan by the true worst case. Plans whose estimates rule them out are not scored."""
    if problem.num_customers > NETWORK_SIZE:
        ceilings = np.full(min(_RESCORED, len(plans)), np.inf)  # estimates from a sample rule out nothing
    else:
        unit = integer_weights(problem.weights)[1]
        rounding = 0 if unit == 1 else unit * problem.num_customers
        if not problem._rules.service.game()._lists_attacks_quickly or not problem._rules.is_whole:
            rounding += _FLOAT_ERROR * max(problem.weights.sum(), np.abs(estimates).max())
        ceilings = estimates + objective(problem, rounding, rounding)
    best = score(problem, plans[0], run.stopped)
    seen, scored = {frozenset(best.sites)}, [best]
    for plan, ceiling in zip(plans, ceilings, strict=False):
        if ceiling <= best.objective or run.stopped():
            break
        if frozenset(plan) not in seen:
            seen.add(frozenset(plan))
            if _is_beaten(problem, plan, best, scored[-_KNOWN_REPLIES:]):
                continue
            run.report(f"ranking plans; {problem._rules.in_words(best)}")
            scored.append(score(problem, plan, run.stopped))
            best = better(problem, best, scored[-1])
    return best.sites


def _is_beaten(problem: Problem, plan: np.ndarray, best: Solution, known: list[Solution]) -> bool:
    """Whether a quick reply, such as one that met a `known` plan, already holds `plan` below the `best`."""
    rules = problem._rules
    posts = rules.threat.at_most(rules.service, plan[None], known)
    return (
        posts is not None
        and objective(problem, rules.service.values_before(plan[None]), posts)[0] < best.objective
    )


def _shipped_for(problem: Problem) -> str:
    """Named for their game, but for those of cover, which also play a user's game as if it were cover."""
    if problem._rules.name in shipped_names():
        return problem._rules.name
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
