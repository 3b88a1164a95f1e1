"""Who a plan covers, how many times, and how much rests on each facility."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from dadrl_jax.model.setting import Setting
from dadrl_jax.model.solution import Solution


@dataclasses.dataclass(frozen=True, kw_only=True)
class CoverCounts:
    """A plan's cover, by customer and by open facility."""

    before: np.ndarray  # int [customers], the open facilities in reach
    after: np.ndarray  # int [customers], those of them that survive the attack
    reached: np.ndarray  # [facilities], the weight in reach of each
    alone: np.ndarray  # [facilities], the weight that no other facility covers
    backup: float  # the weight covered twice or more

    @property
    def dropped(self) -> np.ndarray:
        """bool [customers], true for those whom the attack leaves without cover."""
        return (self.before > 0) & (self.after == 0)


def count_cover(problem: Setting, solution: Solution) -> CoverCounts:
    """The counts for `solution.sites`, before and after the loss of `solution.attack`."""
    rows = problem.cover[solution.sites]
    before = _times_covered(problem, solution.sites)
    return CoverCounts(
        before=before,
        after=before - _times_covered(problem, solution.attack),
        reached=rows @ problem.weights,
        alone=rows @ np.where(before == 1, problem.weights, 0),
        backup=problem.weights[before > 1].sum().item(),
    )


def _times_covered(problem: Setting, sites: Iterable[int]) -> np.ndarray:
    return problem.cover[np.fromiter(sites, int)].sum(axis=0)
