"""The greedy baseline of every game."""

import dataclasses

import numpy as np

from dadrl_jax.methods.method import Method
from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.limits import cheapest_plan, cost_of, staying_to_pick
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.run import Plan, Run
from dadrl_jax.solvers.scoring import score

_FREE = 1e-12  # of the budget; a site that costs nothing is ranked as if it cost this


@dataclasses.dataclass(frozen=True)
class Greedy(Method):
    """Adds the site that raises the true objective most, or within a budget most for its cost."""

    def _plan(self, problem: Problem, run: Run) -> Plan:
        # Under a budget, today's cheapest sites stay, since any others may cost too much.
        plan = list(problem.keep) if problem.budget is None else cheapest_plan(problem)
        value = score(problem, plan, run.overdue).objective if plan else None
        while len(plan) < problem.p and len(candidates := _candidates(problem, plan)):
            run.report(f"adding site {len(plan) + 1:,} of {problem.p:,}")
            values = np.empty(len(candidates))
            for place, site in enumerate(candidates.tolist()):
                if run.stopped():
                    return Plan(
                        greedy_sites(dataclasses.replace(problem, keep=tuple(plan)), stop=run.overdue)
                    )
                values[place] = score(problem, [*plan, site], run.stopped).objective
            best = _merits(problem, candidates, values, value).argmax()
            if problem.budget is not None and value is not None and values[best] < value:
                break
            plan, value = [*plan, int(candidates[best])], values[best]
        return Plan(plan)


def _candidates(problem: Problem, plan: list[int]) -> np.ndarray:
    """Those of today's sites that must stay are chosen first."""
    eligible = ~site_mask(problem, [*plan, *problem.barred])
    if len(plan) < len(problem.keep) + staying_to_pick(problem):
        eligible &= site_mask(problem, problem.open)
    if problem.budget is not None and problem.site_costs is not None:
        eligible &= problem.site_costs <= problem._spendable - cost_of(problem, plan)
    return np.flatnonzero(eligible)


def _merits(problem: Problem, candidates: np.ndarray, values: np.ndarray, before: float | None) -> np.ndarray:
    """The first site is measured from nothing, or where values are costs from the worst candidate."""
    if problem.budget is None or problem.site_costs is None:
        return values
    gains = values - (min(values.min(), 0) if before is None else before)
    return gains / np.maximum(problem.site_costs[candidates], _FREE * (problem.budget or 1))
