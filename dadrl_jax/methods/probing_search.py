"""The universal agents as the search of `auto`, where they beat the general search at equal time."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from dadrl_jax.agents.instances import NETWORK_SIZE, game_of, stand_in
from dadrl_jax.agents.probed import foresight, revision_seconds
from dadrl_jax.agents.weights import SHIPPED_PREFIX, UNIVERSAL
from dadrl_jax.methods.policy import Policy, best_on_host, propose
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.cooling import compiled_in_time, greedy_solution
from dadrl_jax.solvers.general.search import chain_seconds
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import better
from dadrl_jax.support.errors import InputError

# A whole pass of the general search must take so many times as long as the agents do. They are about level
# with it at equal time where it is nearly whole, and take three times as long to compile.
_LEAD = 2
_REVISIONS = 1280  # in a first pass, which then is as good as the general search's, and sooner
_LEAST_REVISIONS = 160  # with fewer, random plans do not settle; the general search starts from a greedy one
_MOST_SECONDS = 12.0  # of one core for a first pass, by counted work, as the general search has
_LEAST_FORESIGHT = 0.85  # sums over customers mostly have more; the worst trip, where agents trail, has 0.8
_LONGEST_PASS = 2**5  # times the first; all the plans of a pass are kept


def revisions_for(problem: Problem, run: Run, chains: int) -> int:
    """Those of a first pass, or 0 if so many `chains` of the general search do better."""
    general_seconds = chains * chain_seconds(problem)
    if problem.rival or general_seconds < _MOST_SECONDS:
        return 0
    try:
        game = game_of(problem)
    except InputError:  # the agents do not play it
        return 0
    seen = stand_in(problem, game, NETWORK_SIZE, probed=True)
    each = revision_seconds(problem, seen)
    revisions, has_time = (
        min(_REVISIONS, int(_MOST_SECONDS / each)),
        run.remaining() >= _LEAST_REVISIONS * each,
    )
    if revisions < _LEAST_REVISIONS or general_seconds < _LEAD * revisions * each or not has_time:
        return 0
    found: list[float] = []
    suits = compiled_in_time([lambda: found.append(foresight(seen))], run) and found[0] >= _LEAST_FORESIGHT
    return revisions if suits else 0


def passes(revisions: int, problem: Problem, run: Run) -> Iterator[Solution]:
    """The best plan so far after each pass, of ever more revisions, until the run stops."""
    rng, best = np.random.default_rng(run.seed), None
    for number in itertools.count():
        policy = Policy(
            revisions * min(2**number, _LONGEST_PASS), agents=SHIPPED_PREFIX + UNIVERSAL, revise=True
        )
        proposed = propose(policy, problem, dataclasses.replace(run, seed=int(rng.integers(2**62))))
        best = better(problem, best, best_on_host(problem, proposed, run))
        if number == 0 and (run.stopped() or not problem.has_losses):
            best = better(problem, best, greedy_solution(problem, run))
        yield best
        if run.stopped():
            return
