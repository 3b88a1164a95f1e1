"""The mixed-integer models: plain maximal covering, and the paper's single-level MCLIP-2."""

import math

import numpy as np
from scipy import sparse

from dadrl_jax.game.enumeration import survivors
from dadrl_jax.game.highs import Model
from dadrl_jax.game.problem import Problem, site_mask

# Rows: a matrix, or None, for each kind of column, and their lower and upper limits.
_Block = tuple[list, np.ndarray | float, np.ndarray | float]


def mclp(problem: Problem) -> Model:
    """The model for r = 0. Columns: x[site], then y[customer]."""
    sites, customers = problem.cover.shape
    blocks: list[_Block] = [
        ([np.ones((1, sites)), None], problem.p, problem.p),
        ([-problem.cover.T.astype(np.float64), sparse.eye_array(customers)], -math.inf, 0),
    ]
    if fixed := list(problem.keep + problem.barred):
        opened = np.isin(fixed, problem.keep)
        blocks.append(([sparse.eye_array(sites, format="csr")[fixed], None], opened, opened))
    gain = np.append(np.zeros(sites), (1 + problem.post_weight) * problem.weights)
    return _assemble(blocks, gain, sites, upper=1.0)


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
    usable = ~site_mask(problem, problem.barred)
    ascending = kron(np.diff(np.eye(p), axis=0), np.tri(sites))
    blocks: list[_Block] = [
        ([kron(eye(p), np.ones((1, sites))), None, None, None], 1, 1),  # (9)
        (
            [kron(every_facility, eye(sites)), None, None, None],
            site_mask(problem, problem.keep),
            usable,
        ),  # (10)
        ([-kron(every_facility, covers), eye(customers), None, None], -math.inf, 0),  # (11)
        ([-surviving, None, eye(patterns * customers), None], -math.inf, 0),  # (12)
        ([None, None, -kron(eye(patterns), weights), np.ones((patterns, 1))], -math.inf, 0),  # (13)
        ([ascending, None, None, None], -math.inf, 0),  # (14)
    ]
    gain = np.concatenate(
        [np.zeros(p * sites), problem.weights, np.zeros(patterns * customers), [problem.post_weight * unit]]
    )
    return _assemble(blocks, gain, p * sites, upper=np.append(np.ones(len(gain) - 1), weights.sum()))


def mclip2_size(problem: Problem) -> int:
    """At most how many nonzeros `mclip2` has, without building it."""
    p, (sites, customers), pairs = problem.p, problem.cover.shape, problem.cover.nnz
    per_pattern = (p if problem.hardened else p - problem.r) * pairs + 2 * customers + p
    return math.comb(p, problem.r) * per_pattern + p * (pairs + sites * (sites + 3))


def column_names(problem: Problem) -> list[str]:
    """The columns of `mclp` if r = 0, else of `mclip2`. Indices count from zero."""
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
