"""A smaller problem with the same optimum: no barred or needless sites, and like customers merged.

Site b dominates site a if it covers all of a's customers, and is hardened if a is. That does not make a
needless, because a can be b's backup. But replacing a with a closed b lowers neither `pre` nor `post`, so
some best plan opens a only together with all of its dominators. Hence:

- a branch that forgoes b also forgoes a;
- a is dropped if it has r + 1 dominators, one of which always survives, or p of them, which leave it no room.

Equal sites dominate in a fixed order, and neither a kept site nor one of today's is ever dominated. Branch
and cut uses the same reduction. Above about 2,700 points, or 16 million pairs of a site and a customer,
dominance is not computed.
"""

import dataclasses
from collections.abc import Iterable

import numpy as np

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.groups import covered_pairs, group_customers
from dadrl_jax.problem.problem import Problem, subproblem

# Comparing every pair of sites takes dense tables, so larger problems only lose their barred sites.
_MAX_CELLS = 16_000_000
_MAX_PRODUCTS = 20_000_000_000


@dataclasses.dataclass(frozen=True)
class Reduced:
    """Any plan of `problem`, mapped through `sites`, has the same objective in the original."""

    problem: Problem  # its sites are in descending order of the weight that they cover
    sites: np.ndarray  # int [sites], their indices in the original
    dominates: np.ndarray | None  # bool [sites, sites]: some best plan opens the row if it opens the column


def reduction_work(problem: Problem) -> float:
    """About the microseconds that `reduce` takes."""
    pairs = problem.num_sites**2 * (problem.num_customers / 40_000 + 0.005) if _comparable(problem) else 0
    return 1000 + problem.cover.nnz / 30 + pairs


def reduce(problem: Problem, spare: Iterable[int] = (), dominance: bool = True) -> Reduced:
    """Merge like customers. With `dominance`, drop every site that enough others dominate, except `spare`."""
    hardened = site_mask(problem, problem.hardened)
    sites = np.lexsort((~hardened, -(problem.cover @ problem.weights)))
    sites = sites[~site_mask(problem, problem.barred)[sites]]
    if not _comparable(problem):
        return Reduced(subproblem(problem, sites), sites, None)
    dominates = _dominance(problem, sites) if dominance else np.zeros((len(sites), len(sites)), bool)
    # One dominating site does not make a site needless: it may be lost, and the other is its backup.
    needed = (dominates.sum(0) < min(problem.r + 1, problem.p)) | site_mask(problem, spare)[sites]
    missing = max(problem.p - needed.sum(), 0)
    needed[np.flatnonzero(~needed)[:missing]] = True
    sites = sites[needed]
    groups = group_customers(covered_pairs(problem.cover, sites), len(sites), problem.weights)
    merged = dataclasses.replace(
        subproblem(problem, sites), cover=groups.sparse(bool), weights=groups.weights, customer_xy=None
    )
    return Reduced(merged, sites, dominates[needed][:, needed])


def _dominance(problem: Problem, sites: np.ndarray) -> np.ndarray:
    """bool [sites, sites]: an earlier site reaches all that a later one does, which no limit calls for."""
    rows = problem.cover.toarray()[sites][:, problem.weights > 0].astype(np.float32)
    within = rows @ rows.T == rows.sum(1)
    hardened = site_mask(problem, problem.hardened)[sites]
    called_for = site_mask(problem, problem.keep + problem.open)[sites]
    return np.triu(within, 1) & (hardened[:, None] >= hardened) & ~called_for


def _comparable(problem: Problem) -> bool:
    sites, customers = problem.cover.shape
    return sites * max(sites, customers) <= _MAX_CELLS and sites * sites * customers <= _MAX_PRODUCTS
