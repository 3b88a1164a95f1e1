"""A problem as fixed-shape device arrays, padded into buckets so that a new problem rarely compiles."""

import dataclasses

import jax
import numpy as np

from dadrl_jax.games.problem import DEMANDS, Problem, game_of, site_mask
from dadrl_jax.support.errors import InputError

# Totals up to this keep pre + post exact in float32.
MAX_TOTAL = 2**23
_FINE_BUCKETS = 256


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Instance:
    """What the networks see. Padding customers weigh nothing, and padding sites are not `allowed`."""

    cover: jax.Array  # bool [sites, customers]
    weights: jax.Array  # int16 or int32 [customers]; integers, so that no accelerator rounds a reward
    xy: jax.Array  # float32 [sites, 2], within the unit square; zeros when there are no coordinates
    allowed: jax.Array  # bool [sites]
    kept: jax.Array  # bool [sites]
    hardened: jax.Array  # bool [sites]
    p: jax.Array  # int32 []
    r: jax.Array  # int32 []
    pre_weight: jax.Array  # float32 []
    post_weight: jax.Array  # float32 []
    max_p: int = dataclasses.field(metadata={"static": True})  # the length of a plan; -1 fills it past p
    max_r: int = dataclasses.field(metadata={"static": True})  # the length of an attack, likewise
    game: str = dataclasses.field(default="cover", metadata={"static": True})
    site_values: jax.Array | None = None  # float32 [sites]: the game's own, such as capacities or chances


def bucket(size: int, least: int = 32) -> int:
    """The next of two sizes between powers of two; or of four, where padding would waste seconds."""
    size = max(size, least)
    power = 1 << (size - 1).bit_length()
    step = max(power // (8 if size > _FINE_BUCKETS else 4), 1)
    return -(-size // step) * step


def integer_weights(weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights as the narrowest device integers, and the weight that one unit stands for.

    Whole weights with a total of at most `MAX_TOTAL` are unchanged. Others are scaled and rounded.
    """
    total = weights.sum()
    if weights.dtype.kind == "i" and total <= MAX_TOTAL:
        return weights.astype(np.int16 if total < 2**15 else np.int32), 1.0
    unit = float(total) / MAX_TOTAL
    return np.rint(weights / unit).astype(np.int32), unit


def to_instance(problem: Problem, game: str | None = None) -> Instance:
    """The dense, padded form of a problem. `shrink` a large one first."""
    for demand, asks in DEMANDS.items():
        if asks(problem) and demand != game_of(problem):
            raise InputError(f"the agents cannot honour {demand}")
    weights, unit = integer_weights(problem.weights)
    more_sites = (0, bucket(problem.num_sites) - problem.num_sites)
    more_customers = (0, bucket(problem.num_customers) - problem.num_customers)
    xy = np.zeros((problem.num_sites, 2)) if problem.site_xy is None else problem.site_xy
    if problem.lonlat:
        xy = xy * [np.cos(np.radians(xy[:, 1].mean())), 1]
    xy = (xy - xy.min(0)) / (np.ptp(xy, axis=0).max() or 1)
    arrays = {
        "cover": np.pad(problem.cover.toarray(), (more_sites, more_customers)),
        "weights": np.pad(weights, more_customers),
        "xy": np.pad(xy.astype(np.float32), (more_sites, (0, 0))),
        "allowed": np.pad(~site_mask(problem, problem.barred), more_sites),
        "kept": np.pad(site_mask(problem, problem.keep), more_sites),
        "hardened": np.pad(site_mask(problem, problem.hardened), more_sites),
        "p": np.int32(problem.p),
        "r": np.int32(problem.r),
        "pre_weight": np.float32(problem.pre_weight),
        "post_weight": np.float32(problem.post_weight),
    }
    values = problem.failure if problem.capacity is None else np.minimum(problem.capacity / unit, MAX_TOTAL)
    if values is not None:
        arrays["site_values"] = np.pad(values.astype(np.float32), more_sites)
    max_p, max_r = bucket(problem.p, 4), bucket(problem.r, 1)
    return Instance(**jax.device_put(arrays), max_p=max_p, max_r=max_r, game=game or game_of(problem))
