"""A problem's cover in the form that the kernels read. Memory grows with the covered pairs."""

import dataclasses

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.problem import Problem

_MAX_TOTAL = 2**22  # of the weights, which leaves float32 sums exact even with capacities added
_DRAWS = 4096  # that stand for all the sites, at the least
_EVEN_SHARE = 0.2  # of the draws, which go to all sites alike, so that a site with little reach has a chance


@dataclasses.dataclass(frozen=True, kw_only=True)
class Incidence:
    """Customers who weigh nothing or are out of reach are left out. Weights are whole numbers of `unit`s."""

    unit: float
    weights: np.ndarray  # float32 [customers]
    first_customer: np.ndarray  # int64 [sites + 1], into `customers`
    customers: np.ndarray  # uint32 [pairs]
    first_site: np.ndarray  # int64 [customers + 1], into `sites`
    sites: np.ndarray  # uint32 [pairs]: those that may open
    reach: np.ndarray  # float64 [sites]: the weight that each covers
    anywhere: np.ndarray  # uint32 [draws]: sites that may open, each about as often as its reach deserves

    @classmethod
    def of(cls, problem: Problem) -> "Incidence":
        allowed = np.flatnonzero(~site_mask(problem, problem.barred)).astype(np.uint32)
        rows, columns = problem.cover, (problem.cover[allowed] if problem.barred else problem.cover).tocsc()
        weights = np.where(np.diff(columns.indptr) > 0, problem.weights, 0)
        total = float(weights.sum())
        unit = 1.0 if problem.service.is_whole and total <= _MAX_TOTAL else (total or 1) / _MAX_TOTAL
        # Rounding the running total, and not each weight, keeps many light customers from vanishing.
        weights = np.diff(np.rint(np.cumsum(weights / unit)), prepend=0).astype(np.float32)
        if not weights.all():
            counted = np.flatnonzero(weights)
            rows, columns, weights = rows[:, counted], columns[:, counted], weights[counted]

        reach = np.zeros(problem.num_sites)
        reach[allowed] = columns @ weights
        odds = np.cumsum((1 - _EVEN_SHARE) * reach[allowed] / (reach.sum() or 1) + _EVEN_SHARE / len(allowed))
        draws = max(_DRAWS, round(len(allowed) / _EVEN_SHARE))
        return cls(
            unit=unit,
            weights=weights,
            first_customer=rows.indptr.astype(np.int64),
            customers=_unsigned(rows.indices),
            first_site=columns.indptr.astype(np.int64),
            sites=allowed[columns.indices] if problem.barred else _unsigned(columns.indices),
            reach=reach,
            anywhere=allowed[np.searchsorted(odds, (np.arange(draws) + 0.5) / draws * odds[-1])],
        )

    @property
    def total_weight(self) -> float:
        return float(self.weights.sum(dtype=np.float64))

    @property
    def degree(self) -> float:
        """The customers of a typical site worth opening."""
        return float(np.diff(self.first_customer)[self.anywhere].mean())

    def share(self, p: int, most: np.ndarray | float = np.inf) -> float:
        """About what one facility, which serves at `most`, adds to `pre`. Temperatures are in this unit."""
        return max(min(self.total_weight / p, np.minimum(self.reach, most)[self.anywhere].mean()), 1)


def _unsigned(indices: np.ndarray) -> np.ndarray:
    """Numba checks each signed index for being negative."""
    return np.require(indices, np.int32, ["C", "W"]).view(np.uint32)
