"""A user's arrays of coordinates, weights and limits, checked and in the types that a problem holds."""

import numpy as np
from numpy.typing import ArrayLike

from dadrl_jax.model.frames import coordinates_of
from dadrl_jax.support.errors import InputError

_MAX_MAGNITUDE = 1e150  # of a coordinate or a weight, so that squares and sums stay finite


def numbers(name: str, values: ArrayLike) -> np.ndarray:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error


def points(name: str, values: ArrayLike, lonlat: bool) -> np.ndarray:
    xy = numbers(name, coordinates_of(name, values, lonlat)).copy()
    if xy.ndim != 2 or xy.shape[1] != 2 or not len(xy):
        raise InputError(f"{name} must have two columns and at least one row, not shape {xy.shape}")
    if len(rows := np.flatnonzero(~(np.abs(xy) < _MAX_MAGNITUDE).all(1))):
        raise InputError(f"{name} has a missing or infinite coordinate in row {rows[0]}")
    if lonlat and len(rows := np.flatnonzero((np.abs(xy) > [360, 90]).any(1))):
        raise InputError(
            f"row {rows[0]} of {name}, {xy[rows[0]].tolist()}, is not a longitude and a latitude"
        )
    return xy


def customer_weights(values: ArrayLike, count: int) -> np.ndarray:
    weights = numbers("weights", values)
    if weights.shape != (count,):
        raise InputError(
            f"weights must have one value for each of {count} customers, not shape {weights.shape}"
        )
    if len(rows := np.flatnonzero(~((weights >= 0) & (weights < _MAX_MAGNITUDE)))):
        raise InputError(
            f"the weight in row {rows[0]} is {weights[rows[0]]}: it must be finite, zero or more"
        )
    # Up to 2^52, pre + post is exact in float64 as well as in int64.
    exact = (weights % 1 == 0).all() and weights.sum() <= 2**52
    return weights.astype(np.int64 if exact else np.float64)


def site_values(name: str, values: ArrayLike, count: int, most: float = np.inf) -> np.ndarray:
    """float64 [sites] from 0 to `most`, from one number for all sites or one for each."""
    array = numbers(name, values)
    if array.shape not in ((), (count,)):
        raise InputError(
            f"{name} must be one number, or one for each of {count} sites, not shape {array.shape}"
        )
    if len(rows := np.flatnonzero(~((array >= 0) & (array <= most)))):
        where = f" of site {rows[0]}" if array.shape else ""
        limits = "zero or more" if most == np.inf else f"from 0 to {most:g}"
        raise InputError(f"the {name}{where} is {array.flat[rows[0]]:g}: it must be {limits}")
    return np.full(count, array)
