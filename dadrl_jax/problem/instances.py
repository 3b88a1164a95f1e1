"""A problem's data as an `Instance`, in the dense form that a device reads. This module loads JAX."""

import dataclasses
from typing import Any

import numpy as np

from dadrl_jax.core.game import MAX_TOTAL, Instance
from dadrl_jax.problem.data import ProblemData, check_dense, site_mask
from dadrl_jax.problem.parts import Service

_FINE_BUCKETS = 256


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


def padded(instance: Instance, with_plan: bool = True) -> Instance:
    """In buckets of sizes, so that a new problem rarely compiles."""
    sites, customers = map(bucket, instance.cover.shape)
    lengths = (
        (bucket(instance.max_p, 4), bucket(instance.max_r, 1))
        if with_plan
        else (instance.max_p, instance.max_r)
    )
    return padded_to(instance, sites, customers, *lengths)


def padded_to(instance: Instance, sites: int, customers: int, max_p: int, max_r: int) -> Instance:
    shapes = {"cover": (sites, customers), "distances": (sites, customers), "weights": (customers,)}
    shapes |= dict.fromkeys(
        ("xy", "allowed", "kept", "hardened", "site_values", "site_costs", "_sites"), (sites,)
    )
    if instance.hazards is not None:
        shapes["hazards"] = (len(instance.hazards), sites)
    arrays: dict[str, Any] = {}
    for name, shape in shapes.items():
        if (array := getattr(instance, name)) is not None:
            widths = [
                (0, new - old)
                for old, new in zip(array.shape, shape + array.shape[len(shape) :], strict=True)
            ]
            arrays[name] = np.pad(array, widths, constant_values=np.inf if name == "distances" else 0)
    return dataclasses.replace(instance, **arrays, max_p=max_p, max_r=max_r)


def instance_of(
    problem: ProblemData,
    weights: np.ndarray,
    site_values: np.ndarray | None,
    distances: np.ndarray | None,
    fraction: type = np.float32,
) -> Instance:
    """The dense form of a problem, still on the host."""
    check_dense(problem)
    xy = np.zeros((problem.num_sites, 2)) if problem.site_xy is None else problem.site_xy
    if problem.lonlat:
        xy = xy * [np.cos(np.radians(xy[:, 1].mean())), 1]
    fractions = {
        "xy": (xy - xy.min(0)) / (np.ptp(xy, axis=0).max() or 1),
        "pre_weight": problem.pre_weight,
        "post_weight": problem.post_weight,
        "site_values": site_values,
        "distances": distances,
    }
    arrays: dict[str, Any] = {
        "cover": problem.cover.toarray(),
        "weights": weights,
        "allowed": ~site_mask(problem, problem.barred),
        "kept": site_mask(problem, problem.keep),
        "hardened": site_mask(problem, problem.hardened),
        "p": np.int32(problem.p),
        "r": np.int32(problem.r),
    }
    arrays |= {name: np.asarray(array, fraction) for name, array in fractions.items() if array is not None}
    return Instance(**arrays, max_p=problem.p, max_r=max(problem.r, 1))


def own_instance(problem: ProblemData, double: bool = False) -> Instance:
    """With the user's own weights: a game need not be in proportion to them, so they are never scaled."""
    weights, fraction = problem.weights, np.float64 if double else np.float32
    if not double:
        whole = weights.dtype.kind == "i" and weights.sum() <= MAX_TOTAL
        weights = weights.astype(np.int32 if whole else np.float32)
    return instance_of(problem, weights, problem.site_values, problem._distances, fraction)


def exact_instance(service: Service) -> tuple[Instance, float]:
    """The unpadded form on which the service's `game` is valued, and the weight that a unit stands for."""
    problem = service.problem
    if service.reads_instance:
        return own_instance(problem), 1.0
    weights, unit = integer_weights(problem.weights)
    return instance_of(problem, weights, service.device_values(unit), service.device_distances()), unit
