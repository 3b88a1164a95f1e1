"""Plain maximal covering (r = 0): shrink the model with a good plan and a bound, then hand it to HiGHS."""

import dataclasses
import math
from collections.abc import Iterable

import numpy as np

from dadrl_jax.game import highs
from dadrl_jax.game.problem import Problem
from dadrl_jax.solvers.method import Plan, Run
from dadrl_jax.solvers.proof.incumbent import Incumbent
from dadrl_jax.solvers.proof.models import mclp
from dadrl_jax.solvers.proof.reduction import reduce, reduction_work
from dadrl_jax.solvers.proof.relaxation import cheap_steps, relax_within
from dadrl_jax.solvers.proof.start import improve

_MAX_NONZEROS = 50_000_000  # HiGHS needs over a hundred bytes for each
_ROOT_WORK, _NODE_WORK = 25, 0.2  # microseconds, very roughly, for each nonzero
# After our own reductions and from our own start, these steps cost HiGHS more time than they save.
_OPTIONS = {"presolve": "off"} | {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
}


def prove_covering(problem: Problem, sites: Iterable[int], run: Run, max_work: float = math.inf) -> Plan:
    """The best plan for a problem with r = 0, from the plan `sites`; a bound if a limit comes first."""
    best = Incumbent(problem, sites, run)

    def stop() -> bool:
        run.report(f"proving: best {best.value:,}")
        return run.stopped()

    relaxation, max_work = relax_within(best, 4 * cheap_steps(problem), max_work)
    if best.reaches(relaxation.bound) or run.stopped():
        return best.plan(relaxation.bound)
    best.offer(improve(problem, relaxation.sites, run) if max_work == math.inf else relaxation.sites)
    max_work -= reduction_work(problem)
    if best.reaches(relaxation.bound) or max_work < 0:
        return best.plan(relaxation.bound)

    hopeless = set(np.flatnonzero(relaxation.site_bounds <= best.target).tolist()) - set(best.sites)
    reduced = reduce(dataclasses.replace(problem, barred=(*hopeless, *problem.barred)), spare=best.sites)
    size = reduced.problem.cover.nnz + 500
    nodes = (max_work / size - _ROOT_WORK) / _NODE_WORK
    if nodes < 1 or size > _MAX_NONZEROS:
        return best.plan(relaxation.bound)
    options = _OPTIONS | {"mip_max_nodes": int(min(nodes, 2**31 - 1))}
    model = dataclasses.replace(
        mclp(reduced.problem), start=np.isin(reduced.sites, best.sites), options=options
    )
    outcome = highs.maximise(model, stop)
    if outcome.chosen is not None:
        best.offer(reduced.sites[outcome.chosen])
    return best.plan(min(relaxation.bound, outcome.bound_beside(best.value)))
