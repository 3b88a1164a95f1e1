"""Branch and bound that asks only for a follower's scores, and so serves every game. It suits few plans."""

import numpy as np

from dadrl_jax.games.problem import site_mask
from dadrl_jax.games.scoring import objective, score
from dadrl_jax.solvers.incumbent import Incumbent, score_work
from dadrl_jax.solvers.method import Run

_MARGIN = 1e-11  # relative; covers the rounding of sums of weights


def try_all_plans(best: Incumbent, run: Run, work: float) -> None:
    """Prove `best`, or improve it, within `work`. A site adds at most what it could serve alone."""
    problem = best.problem
    alone = problem.cover @ problem.weights.astype(np.float64)
    if problem.capacity is not None:
        alone = np.minimum(alone, problem.capacity)
    sites = np.argsort(-alone, kind="stable")
    sites = sites[~site_mask(problem, problem.keep + problem.barred)[sites]]
    gains = objective(problem, alone[sites], alone[sites])
    today = site_mask(problem, problem.open)

    # A node is a partial plan, its objective, and the place in `sites` from which it may add more.
    stack = [(list(problem.keep), _value(best, list(problem.keep), run), 0)]
    while stack and work > 0 and not best.proven and not run.stopped():
        run.report(best.status())
        plan, value, place = stack.pop()
        picks = problem.p - len(plan)
        hope = (value + gains[place : place + picks].sum()) * (1 + _MARGIN)
        if place + picks > len(sites) or best.reaches(hope):
            continue
        stack.append((plan, value, place + 1))
        longer = [*plan, int(sites[place])]
        if today[longer].sum() + picks - 1 < problem.least_staying:
            continue
        work -= score_work(problem)
        if picks == 1:
            best.offer(longer)
        else:
            stack.append((longer, _value(best, longer, run), place + 1))
    if not stack:
        best.limit(-np.inf)


def _value(best: Incumbent, plan: list[int], run: Run) -> float:
    """The objective of a partial plan. If its scoring is cut short, the search has ended anyway."""
    return score(best.problem, plan, run.stopped).objective if plan else 0.0
