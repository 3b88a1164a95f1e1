"""Plain maximal covering (r = 0): shrink the model with a good plan and a bound, then hand it to HiGHS."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from dadrl_jax.game import highs
from dadrl_jax.game.problem import Problem, site_mask
from dadrl_jax.solvers.method import Plan, Run
from dadrl_jax.solvers.proof.incumbent import Incumbent
from dadrl_jax.solvers.proof.models import mclp
from dadrl_jax.solvers.proof.reduction import reduce, reduction_work
from dadrl_jax.solvers.proof.relaxation import cheap_steps, relax_within
from dadrl_jax.solvers.proof.start import improve

_MAX_NONZEROS = 50_000_000  # HiGHS needs over a hundred bytes for each
_CORE = 8  # sites for each facility in the first, small model
_POLL_WORK = 0.0025  # microseconds, very roughly, between two of HiGHS's polls, for each nonzero and row
_ROOT_POLLS = 5  # the first relaxation takes as long as this many
# After our own reductions and from our own start, these steps cost HiGHS more time than they save.
_OPTIONS = {"presolve": "off"} | {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
}


def prove_covering(problem: Problem, sites: Iterable[int], run: Run, max_work: float = math.inf) -> Plan:
    """The best plan for a problem with r = 0, from the plan `sites`; a bound if a limit comes first."""
    best = Incumbent(problem, sites, run)
    relaxation, work = relax_within(best, 4 * cheap_steps(problem), max_work)
    bound = relaxation.bound
    if not best.reaches(bound) and not run.stopped():
        best.offer(improve(problem, relaxation.sites, run) if work == math.inf else relaxation.sites)
    # The best plan among the most promising sites rules out far more of the others than the first plan does.
    promising = np.argsort(-relaxation.site_bounds, kind="stable")
    promising = promising[~site_mask(problem, problem.barred)[promising]]
    for count in (_CORE * problem.p, len(promising)):
        if best.reaches(bound) or run.stopped():
            break
        hopeful = promising[relaxation.site_bounds[promising] > best.target]
        inside, work = _solve_among(best, hopeful[:count], work)
        bound = min(bound, relaxation.site_bounds[hopeful[count:]].max(initial=inside))
    return best.plan(bound)


def _solve_among(best: Incumbent, sites: np.ndarray, work: float) -> tuple[float, float]:
    """Improve `best` with `sites` and its own. Returns a bound on all such plans, and the work left."""
    problem = best.problem
    if (work := work - reduction_work(problem)) < 0:
        return math.inf, 0
    others = np.flatnonzero(~site_mask(problem, [*sites, *best.sites]))
    reduced = reduce(dataclasses.replace(problem, barred=tuple(others)), spare=best.sites)
    size = reduced.problem.cover.nnz
    each = _POLL_WORK * (size + 1000) * (reduced.problem.num_customers + 100)
    polls = work / each - _ROOT_POLLS
    if polls < _ROOT_POLLS or size > _MAX_NONZEROS:
        return math.inf, 0
    model = dataclasses.replace(
        mclp(reduced.problem),
        start=np.isin(reduced.sites, best.sites),
        max_polls=polls,
        options=_OPTIONS,
    )

    def stop() -> bool:
        best.run.report(f"proving: best {best.value:,}")
        return best.run.stopped()

    outcome = highs.maximise(model, stop)
    if outcome.chosen is not None:
        best.offer(reduced.sites[outcome.chosen])
    return outcome.bound_beside(best.value), work - each * (_ROOT_POLLS + outcome.polls)
