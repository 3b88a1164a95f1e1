"""The mixed-integer models: of the games with no attacker, and the paper's MCLIP-2."""

import math

import numpy as np
from scipy import sparse

from dadrl_jax.problem.data import site_mask
from dadrl_jax.problem.problem import Problem
from dadrl_jax.solvers.covering.proof.relaxation import worth_by_covers
from dadrl_jax.solvers.replies.attack_search import survivors
from dadrl_jax.support.highs import Model

# Rows: a matrix, or None, for each kind of column, and their lower and upper limits.
_Block = tuple[list, np.ndarray | float, np.ndarray | float]
# After our own reductions and from our own start, these steps cost HiGHS more time than they save.
QUICK_OPTIONS = {"presolve": "off"} | {
    f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rens", "rins", "root_reduced_cost")
}


def mclp(problem: Problem) -> Model:
    """Plain maximal covering. Columns: x[site], then y[customer]."""
    sites, customers = problem.cover.shape
    blocks: list[_Block] = [
        *_site_rows(problem, others=1),
        ([-problem.cover.T.astype(np.float64), sparse.eye_array(customers)], -math.inf, 0),
    ]
    gain = np.append(np.zeros(sites), (problem.pre_weight + problem.post_weight) * problem.weights)
    return _assemble(blocks, gain, sites, upper=1.0)


def expected_cover(problem: Problem) -> Model:
    """Daskin's model, for one chance of failure.

    Columns: x[site]; y[customer, k], which is 1 if it has more than k covers that can fail; and z[customer],
    which is 1 if it has one that cannot, and then takes the place of all its y.
    """
    sites, customers = problem.cover.shape
    levels = np.diff(worth_by_covers(problem))
    hardened = site_mask(problem, problem.hardened)
    by_exposed, by_hardened = (
        problem.cover.T @ sparse.diags_array(1.0 * which) for which in (~hardened, hardened)
    )
    each = sparse.eye_array(customers)
    blocks: list[_Block] = [
        *_site_rows(problem, others=2),
        ([-by_exposed, sparse.kron(each, np.ones((1, len(levels)))), None], -math.inf, 0),
        ([-by_hardened, None, each], -math.inf, 0),
    ]
    if problem.hardened:
        of_customer = sparse.kron(each, np.ones((len(levels), 1)))
        blocks.append(([None, sparse.eye_array(customers * len(levels)), of_customer], -math.inf, 1))
    sure = (problem.pre_weight + problem.post_weight) * problem.weights
    gain = np.concatenate([np.zeros(sites), np.outer(problem.weights, levels).ravel(), sure])
    return _assemble(blocks, gain, sites, upper=1.0)


def capacitated(problem: Problem) -> Model:
    """Columns: x[site], then y[pair], the share of the pair's customer that its site serves."""
    capacity = problem.service.capacities()
    assert capacity is not None
    sites, customers = problem.cover.shape
    site, customer = problem.cover.nonzero()
    of_site = sparse.eye_array(sites, format="csr")[site]
    of_customer = sparse.eye_array(customers, format="csr")[customer]
    # HiGHS's tolerances are absolute, so each site's row is in shares of the weight that it reaches.
    reach = np.maximum(problem.cover @ problem.weights, np.finfo(float).tiny)
    loads = of_site.T @ sparse.diags_array(problem.weights[customer] / reach[site])
    blocks: list[_Block] = [
        *_site_rows(problem, others=1),
        ([None, of_customer.T], -math.inf, 1),
        ([-sparse.diags_array(np.minimum(capacity, reach) / reach), loads], -math.inf, 0),
        ([-of_site, sparse.eye_array(len(site))], -math.inf, 0),
    ]
    gain = np.append(np.zeros(sites), (problem.pre_weight + problem.post_weight) * problem.weights[customer])
    return _assemble(blocks, gain, sites, upper=1.0)


def _site_rows(problem: Problem, others: int) -> list[_Block]:
    """The rows on x[site] alone, in a model with so many `others` kinds of column."""
    rest, sites = [None] * others, problem.num_sites
    blocks: list[_Block] = [([np.ones((1, sites)), *rest], problem.p, problem.p)]
    if fixed := list(problem.keep + problem.barred):
        opened = np.isin(fixed, problem.keep)
        blocks.append(([sparse.eye_array(sites, format="csr")[fixed], *rest], opened, opened))
    if problem.least_staying:
        today = site_mask(problem, problem.open)[None] * 1.0
        blocks.append(([today, *rest], problem.least_staying, math.inf))
    return blocks


def mclip2(problem: Problem, unit: float = 1.0) -> Model:
    """(9) to (16). Columns: x[facility, site], y[customer], y'[pattern, customer], and z' in `unit`s."""
    p, (sites, customers) = problem.p, problem.cover.shape
    spared = sparse.csr_array(survivors(p, problem.r).astype(np.float64))  # [patterns, facilities]
    patterns = spared.shape[0]
    covers = problem.cover.T.astype(np.float64)

    def eye(size: int) -> sparse.csr_array:
        return sparse.eye_array(size, format="csr")

    def kron(left: object, right: object) -> sparse.csr_array:
        return sparse.kron(sparse.csr_array(left), sparse.csr_array(right), format="csr")

    surviving = kron(spared, covers)
    if problem.hardened:
        # A strike on a facility at a hardened site is wasted.
        shields = sparse.csr_array(covers.multiply(site_mask(problem, problem.hardened)))
        shields.eliminate_zeros()
        surviving = surviving + kron(1 - spared.toarray(), shields)
    every_facility, weights = np.ones((1, p)), problem.weights[None] / unit
    kept, usable = site_mask(problem, problem.keep), ~site_mask(problem, problem.barred)
    ascending = kron(np.diff(np.eye(p), axis=0), np.tri(sites))
    blocks: list[_Block] = [
        ([kron(eye(p), np.ones((1, sites))), None, None, None], 1, 1),  # (9)
        ([kron(every_facility, eye(sites)), None, None, None], kept, usable),  # (10)
        ([-kron(every_facility, covers), eye(customers), None, None], -math.inf, 0),  # (11)
        ([-surviving, None, eye(patterns * customers), None], -math.inf, 0),  # (12)
        ([None, None, -kron(eye(patterns), weights), np.ones((patterns, 1))], -math.inf, 0),  # (13)
        ([ascending, None, None, None], -math.inf, 0),  # (14)
    ]
    if problem.least_staying:
        staying = kron(every_facility, site_mask(problem, problem.open)[None] * 1.0)
        blocks.append(([staying, None, None, None], problem.least_staying, math.inf))
    gain = np.concatenate(
        [
            np.zeros(p * sites),
            problem.pre_weight * problem.weights,
            np.zeros(patterns * customers),
            [problem.post_weight * unit],
        ]
    )
    return _assemble(blocks, gain, p * sites, upper=np.append(np.ones(len(gain) - 1), weights.sum()))


def mclip2_size(problem: Problem) -> int:
    """At most how many nonzeros `mclip2` has, without building it."""
    p, (sites, customers), pairs = problem.p, problem.cover.shape, problem.cover.nnz
    per_pattern = (p if problem.hardened else p - problem.r) * pairs + 2 * customers + p
    return math.comb(p, problem.r) * per_pattern + p * (pairs + sites * (sites + 3))


def column_names(problem: Problem) -> list[str]:
    """The columns of `mclp` if r = 0, else those of `mclip2`. Indices count from zero."""
    sites, customers = range(problem.num_sites), range(problem.num_customers)
    covered = [f"y_{i}" for i in customers]
    if problem.r == 0:
        return [f"x_{j}" for j in sites] + covered
    placed = [f"x_{j}_{k}" for k in range(problem.p) for j in sites]
    still_covered = [f"yp_{i}_{w}" for w in range(math.comb(problem.p, problem.r)) for i in customers]
    return [*placed, *covered, *still_covered, "post"]


def _assemble(blocks: list[_Block], gain: np.ndarray, binaries: int, upper: np.ndarray | float) -> Model:
    heights = [next(part for part in parts if part is not None).shape[0] for parts, _, _ in blocks]

    def limits(side: int) -> np.ndarray:
        return np.concatenate(
            [np.full(n, block[side], float) for n, block in zip(heights, blocks, strict=True)]
        )

    matrix = sparse.block_array([parts for parts, _, _ in blocks], format="csr")
    return Model(
        gain=gain, matrix=matrix, row_lower=limits(1), row_upper=limits(2), binaries=binaries, upper=upper
    )
