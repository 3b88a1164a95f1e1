"""What can be proven of any game. The proofs of particular games build on this.

Work is counted, never timed, so a limit on it gives the same result on any run. One unit is about a
microsecond of one core.
"""

import math
from typing import TYPE_CHECKING

from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.general.listing import listing_work, simple_bounds, try_all_plans
from dadrl_jax.solvers.greedy import greedy_sites
from dadrl_jax.solvers.incumbent import Incumbent
from dadrl_jax.solvers.run import Run
from dadrl_jax.solvers.scoring import objective

if TYPE_CHECKING:
    from dadrl_jax.support.highs import Model


QUICK_WORK = 1_000_000  # about what loading and running a search would take
PROVING_SHARE = 0.7  # of the time that the first pass of a search leaves, where a proof may succeed
_UNTIMED_WORK = 10 * QUICK_WORK  # about as long again as the general search takes


class Proof:
    """Bounds follow from what the service declares, and a proof lists the plans."""

    def first_plan(self, problem: Problem, run: Run) -> Incumbent:
        """A good plan that needs no search. It is valid even if `run` has stopped."""
        return Incumbent(problem, greedy_sites(problem, stop=run.overdue), run)

    def is_quick(self, problem: Problem) -> bool:
        """Whether a proof may end within `QUICK_WORK`."""
        return listing_work(problem) <= QUICK_WORK

    def untimed_work(self, problem: Problem) -> float:
        """What `auto` spends on a proof after its search, with no time limit. With none, it only bounds."""
        return _UNTIMED_WORK if listing_work(problem) <= _UNTIMED_WORK else 0

    def timed_share(self, problem: Problem, seconds: float) -> float:
        """Likewise, the share of the `seconds` that are left."""
        return PROVING_SHARE if listing_work(problem) <= PROVING_SHARE * seconds * 1e6 else 0

    def bound(self, best: Incumbent, run: Run, work: float = math.inf) -> None:
        """Limit `best` by what holds for any size."""
        pre, post = simple_bounds(best.problem)
        best.limit(objective(best.problem, pre, post) if post >= best.problem._least_post else -math.inf)

    def narrow(self, best: Incumbent, run: Run) -> None:
        """Tighten a wide bound, where that takes less time than a command takes to start."""

    def prove(self, best: Incumbent, run: Run, work: float) -> None:
        self.bound(best, run, work)
        try_all_plans(best, run, work)

    def is_single_level(self, problem: Problem) -> bool:
        """Whether one integer program states the problem, with no rows for the follower's replies."""
        return False

    def single_level(self, problem: Problem) -> "Model":
        """That program. Its first columns say which sites open."""
        raise NotImplementedError
