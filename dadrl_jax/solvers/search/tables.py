"""A problem as sparse device tables for the search. Memory grows with the covered pairs."""

import dataclasses

import jax
import numpy as np
from scipy import sparse

from dadrl_jax.game.instance import bucket, integer_weights
from dadrl_jax.game.problem import Problem, site_mask

BLOCK = 8  # customers handled in one unrolled pass
_FAR_SITES = 4096


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Tables:
    """Lists of customers come in blocks. Block 0 is empty, and the last customer is a weightless filler."""

    blocks: jax.Array  # int32 [blocks, BLOCK]
    first_block: jax.Array  # int32 [sites]
    degree: jax.Array  # int32 [sites]: customers covered
    weights: jax.Array  # int16 or int32 [customers]
    coverers: jax.Array  # int32 [pairs]: for each customer in turn, the allowed sites that cover it
    first_coverer: jax.Array  # int32 [customers + 1]
    far_sites: jax.Array  # int32 [draws]: allowed sites, each about as often as its reach deserves
    hardened: jax.Array  # bool [sites]
    kept: jax.Array  # int32 []: the first slots of a plan, which never change
    p: jax.Array  # int32 []
    r: jax.Array  # int32 []
    post_weight: jax.Array  # float32 []
    share: jax.Array  # float32 []: about what one facility adds to `pre`; temperatures are in this unit


def make_tables(problem: Problem) -> Tables:
    """Shapes are rounded up to powers of two: padding costs the search no time, and compiling does."""
    cover = problem.cover
    sites = customers = _power_of_two(max(*cover.shape, 1023) + 1)
    degree = np.diff(cover.indptr)
    lengths = -(-degree // BLOCK)
    first_block = 1 + np.cumsum(lengths) - lengths
    pairs = _power_of_two(max(BLOCK * (1 + int(lengths.sum())), 2**15))
    blocks = np.full(pairs, customers - 1, np.int32)
    shift = np.repeat((first_block * BLOCK - cover.indptr[:-1]).astype(np.int32), degree)
    blocks[np.arange(cover.nnz, dtype=np.int32) + shift] = cover.indices

    weights = integer_weights(problem.weights)[0]
    allowed = np.flatnonzero(~site_mask(problem, problem.barred)).astype(np.int32)
    by_customer = sparse.csc_array(cover[allowed] if problem.barred else cover)
    reach = (cover @ weights.astype(np.int32))[allowed].astype(float)
    # Mostly in proportion to reach, but with room for every site.
    odds = np.cumsum(0.8 * reach / (reach.sum() or 1) + 0.2 / len(allowed))
    draws = max(_FAR_SITES, 4 * sites)
    far = np.searchsorted(odds, (np.arange(draws) + 0.5) / draws * odds[-1])
    coverable = weights[np.diff(by_customer.indptr) > 0].sum()

    arrays = {
        "blocks": blocks.reshape(-1, BLOCK),
        "first_block": _padded(first_block.astype(np.int32), sites),
        "degree": _padded(degree.astype(np.int32), sites),
        "weights": _padded(weights, customers),
        "coverers": _padded(allowed[by_customer.indices], pairs),
        "first_coverer": _padded(by_customer.indptr.astype(np.int32), customers + 1, by_customer.nnz),
        "far_sites": allowed[far],
        "hardened": _padded(site_mask(problem, problem.hardened), sites),
        "kept": np.int32(len(problem.keep)),
        "p": np.int32(problem.p),
        "r": np.int32(problem.r),
        "post_weight": np.float32(problem.post_weight),
        "share": np.float32(max(min(coverable / problem.p, reach[far].mean()), 1)),
    }
    return Tables(**jax.device_put(arrays))


def slots_for(p: int) -> int:
    """The length of a plan on the device."""
    return bucket(p, 16)


def _power_of_two(least: int) -> int:
    return 1 << (least - 1).bit_length()


def _padded(values: np.ndarray, size: int, filler: int = 0) -> np.ndarray:
    return np.append(values, np.full(size - len(values), filler, values.dtype))
