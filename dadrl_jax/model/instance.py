"""A problem as fixed-shape device arrays."""

import dataclasses
from typing import Any

import jax
import numpy as np

from dadrl_jax.model.setting import Setting, check_dense, site_mask

# Totals up to this keep pre + post exact in float32.
MAX_TOTAL = 2**23
_FINE_BUCKETS = 256


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True, kw_only=True)
class Instance:
    """A problem as arrays on a device: what a `Game`, a `Threat` and a `Backbone` read.

    For the networks it may be padded, scaled or a sample. Padding customers weigh nothing, and padding sites
    are not `allowed`. A user's game or threat always sees the user's own problem, with the user's numbers.
    """

    cover: jax.Array  # bool [sites, customers]
    weights: jax.Array  # [customers]; for the networks integers, so that no accelerator rounds a reward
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
    distances: jax.Array | None = None  # float32 [sites, customers]; infinite beyond the radius
    _whole: "Instance | None" = None  # the problem that this stands for, where a user's game is played on it
    _sites: jax.Array | None = None  # int32 [sites]: the number of each site there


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


def padded(instance: Instance) -> Instance:
    """In buckets of sizes, so that a new problem rarely compiles."""
    sites, customers = ((0, bucket(size) - size) for size in instance.cover.shape)
    widths: dict[str, Any] = {"cover": (sites, customers), "weights": customers, "xy": (sites, (0, 0))}
    widths |= dict.fromkeys(("allowed", "kept", "hardened", "site_values", "_sites"), sites)
    arrays: dict[str, Any] = {
        name: np.pad(getattr(instance, name), width)
        for name, width in widths.items()
        if getattr(instance, name) is not None
    }
    if instance.distances is not None:
        arrays["distances"] = np.pad(instance.distances, (sites, customers), constant_values=np.inf)
    return dataclasses.replace(
        instance, **arrays, max_p=bucket(instance.max_p, 4), max_r=bucket(instance.max_r, 1)
    )


def instance_of(
    setting: Setting,
    game: str,
    weights: np.ndarray,
    site_values: np.ndarray | None,
    distances: np.ndarray | None,
    fraction: type = np.float32,
) -> Instance:
    """The dense form of a setting, still on the host."""
    check_dense(setting)
    xy = np.zeros((setting.num_sites, 2)) if setting.site_xy is None else setting.site_xy
    if setting.lonlat:
        xy = xy * [np.cos(np.radians(xy[:, 1].mean())), 1]
    fractions = {
        "xy": (xy - xy.min(0)) / (np.ptp(xy, axis=0).max() or 1),
        "pre_weight": setting.pre_weight,
        "post_weight": setting.post_weight,
        "site_values": site_values,
        "distances": distances,
    }
    arrays: dict[str, Any] = {
        "cover": setting.cover.toarray(),
        "weights": weights,
        "allowed": ~site_mask(setting, setting.barred),
        "kept": site_mask(setting, setting.keep),
        "hardened": site_mask(setting, setting.hardened),
        "p": np.int32(setting.p),
        "r": np.int32(setting.r),
    }
    arrays |= {name: np.asarray(array, fraction) for name, array in fractions.items() if array is not None}
    return Instance(**arrays, max_p=setting.p, max_r=max(setting.r, 1), game=game)
