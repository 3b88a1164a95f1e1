"""Games with no attacker: shrink the model with a good plan and a bound, then hand it to HiGHS.

With r = 0 the problem is plain maximal covering, and both `exact` and `mip` solve that model on HiGHS.
Capacities add a flow for each covered pair. One chance of failure for all sites adds a variable for each
customer's first, second and further cover. `exact` does the same when `post` cannot matter: `post_weight` is
0, or r = p with nothing hardened.

1. Greedy picks and swaps give a first plan.
2. The Lagrangian bound often proves it best. Otherwise it gives a bound for each site, on the plans that open
  it.
3. HiGHS solves the model on the 8p sites with the highest bounds.
4. Sites whose bound does not beat that plan are dropped, as are dominated ones. Customers with the same sites
  in reach are merged, and HiGHS solves what is left.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.covering.proof.models import QUICK_OPTIONS
from dadrl_jax.solvers.covering.proof.reduction import reduce, reduction_work
from dadrl_jax.solvers.covering.proof.relaxation import cheap_steps, relax_within
from dadrl_jax.solvers.covering.proof.start import improve
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.run import Run
from dadrl_jax.support import highs

Modeller = Callable[[Problem], highs.Model]

_MAX_NONZEROS = 50_000_000  # HiGHS needs over a hundred bytes for each
_CORE = 8  # sites for each facility in the first, small model
_POLL_WORK = 0.0025  # microseconds, very roughly, between two of HiGHS's polls, for each nonzero and row
_ROOT_POLLS = 5  # the first relaxation takes as long as this many
_LONGER = 4  # times the usual steps of the relaxation, since here it rules out sites


def prove(best: Incumbent, run: Run, work: float, model_of: Modeller, plain_cover: bool) -> None:
    """Prove `best`, or improve it, within `work`. `plain_cover` allows dominance and quick swaps."""
    problem = best.problem
    relaxation, work = relax_within(best, run, _LONGER * cheap_steps(problem), work)
    if not best.proven and not run.stopped():
        rival = Incumbent(problem, relaxation.sites, run)
        if plain_cover and work == math.inf:
            improve(rival, run)
        best.take(rival.solution)
    # The best plan among the most promising sites rules out far more of the others than the first plan does.
    promising = np.argsort(-relaxation.site_bounds, kind="stable")
    promising = promising[~site_mask(problem, problem.barred)[promising]]
    for count in (_CORE * problem.p, len(promising)):
        if best.proven or run.stopped():
            break
        hopeful = promising[relaxation.site_bounds[promising] > best.target]
        inside, work = _solve_among(best, hopeful[:count], run, work, model_of, plain_cover)
        best.limit(relaxation.site_bounds[hopeful[count:]].max(initial=inside))


def _solve_among(
    best: Incumbent, sites: np.ndarray, run: Run, work: float, model_of: Modeller, dominance: bool
) -> tuple[float, float]:
    """Improve `best` with `sites` and its own. Returns a bound on all such plans, and the work left."""
    problem = best.problem
    work -= reduction_work(problem)
    if work < 0:
        return math.inf, 0
    others = np.flatnonzero(~site_mask(problem, [*sites, *best.sites]))
    reduced = reduce(dataclasses.replace(problem, barred=tuple(others)), best.sites, dominance)
    if reduced.problem.cover.nnz > _MAX_NONZEROS:
        return math.inf, 0
    model = model_of(reduced.problem)
    each = _POLL_WORK * (model.matrix.nnz + 1000) * (model.matrix.shape[0] + 100)
    polls = work / each - _ROOT_POLLS
    if polls < _ROOT_POLLS:
        return math.inf, 0

    def stop() -> bool:
        run.report(best.status)
        return run.stopped()

    start = np.isin(reduced.sites, best.sites)
    model = dataclasses.replace(model, start=start, max_polls=polls, options=QUICK_OPTIONS)
    outcome = highs.maximise(model, stop)
    if outcome.chosen is not None:
        best.offer(reduced.sites[outcome.chosen])
    return outcome.bound_beside(best.value), work - each * (_ROOT_POLLS + outcome.polls)
