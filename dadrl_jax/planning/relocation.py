"""What should we move? A new plan beside today's network."""

import dataclasses

import numpy as np

from dadrl_jax.games.cover.counts import count_cover
from dadrl_jax.games.problem import Problem
from dadrl_jax.games.scoring import score
from dadrl_jax.model.solution import Solution
from dadrl_jax.solvers.method import Run


@dataclasses.dataclass(frozen=True, kw_only=True)
class Relocation:
    today: Solution  # with none of its sites fortified
    closes: list[int]
    opens: list[int]  # in the order to build them
    gain_cover: np.ndarray  # int: the customers whom only the new plan reaches
    lose_cover: np.ndarray  # int: and those whom only today's does


def relocation(problem: Problem, plan: Solution, run: Run) -> Relocation:
    """What changes from `problem.open` to `plan`."""
    unfortified = dataclasses.replace(problem, fortify=0)
    today = score(unfortified, problem.open, run.overdue)
    was, will_be = (count_cover(problem, solution).before > 0 for solution in (today, plan))
    return Relocation(
        today=today,
        closes=[site for site in problem.open if site not in plan.sites],
        opens=_building_order(unfortified, plan.sites, run),
        gain_cover=np.flatnonzero(will_be & ~was),
        lose_cover=np.flatnonzero(was & ~will_be),
    )


def _building_order(problem: Problem, sites: list[int], run: Run) -> list[int]:
    """Each new site is the one that adds most to those that stay and those built before it."""
    standing = [site for site in sites if site in problem.open]
    reach = problem.cover @ problem.weights
    waiting = sorted(set(sites) - set(standing), key=lambda site: (-reach[site], site))
    built: list[int] = []
    while len(waiting) > 1 and not run.overdue():  # out of time, the rest go by the weight in their reach
        values = [score(problem, [*standing, *built, site], run.overdue).objective for site in waiting]
        built.append(waiting.pop(int(np.argmax(values))))
    return built + waiting
