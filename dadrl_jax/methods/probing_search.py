"""The universal agents as the search of `auto`, where they beat the general search at equal time."""

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from dadrl_jax.agents.instances import NETWORK_SIZE, game_of, stand_in
from dadrl_jax.agents.probed import foresight, revision_seconds
from dadrl_jax.agents.weights import SHIPPED_PREFIX, UNIVERSAL
from dadrl_jax.methods.policy import Policy
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import better, score
from dadrl_jax.support.errors import InputError

_LEAST_NEIGHBOURS = 3000  # plans one swap away; among fewer, the general search is soon as good
_REVISIONS = 1280  # in a first pass, which then is as good as the general search's, and sooner
_LEAST_REVISIONS = 160  # with fewer, random plans do not settle; the general search starts from a greedy one
_MOST_SECONDS = 12.0  # of one core for a first pass, by counted work, as the general search has
_LEAST_FORESIGHT = 0.85  # sums over customers mostly have more; the worst trip, where agents trail, has 0.8
_LONGEST_PASS = 2**5  # times the first; all the plans of a pass are kept


def revisions_for(problem: Problem) -> int:
    """Those of a first pass, or 0 if the general search is the better one."""
    if problem.rival or (problem.p - len(problem.keep)) * problem.num_sites < _LEAST_NEIGHBOURS:
        return 0
    try:
        game = game_of(problem)
    except InputError:  # the agents do not play it
        return 0
    seen = stand_in(problem, game, NETWORK_SIZE, probed=True)
    affordable = int(_MOST_SECONDS / revision_seconds(problem, seen))
    suits = affordable >= _LEAST_REVISIONS and foresight(seen) >= _LEAST_FORESIGHT
    return min(_REVISIONS, affordable) if suits else 0


def passes(revisions: int, problem: Problem, run: Run) -> Iterator[Solution]:
    """The best plan so far after each pass, of ever more revisions, until the run stops."""
    rng = np.random.default_rng(run.seed)
    best = score(problem, greedy_sites(problem, stop=run.overdue), run.overdue)
    for number in itertools.count():
        samples = revisions * min(2**number, _LONGEST_PASS)
        policy = Policy(samples, agents=SHIPPED_PREFIX + UNIVERSAL, revise=True)
        plan = policy._plan(problem, dataclasses.replace(run, seed=int(rng.integers(2**62))))
        best = better(problem, best, score(problem, plan.sites, run.overdue))
        yield best
        if run.stopped():
            return
