"""A program's arrays and frames, checked. Frames are read by their labels. This imports no pandas."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dadrl_jax.problem.axes import names_axis
from dadrl_jax.support.errors import InputError

_MAX_MAGNITUDE = 1e150  # of a coordinate or a weight, so that squares and sums stay finite
_MAX_COPIED = 50_000_000  # distances; a copy of more would take over 400 MB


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


def cover_table(values: Any) -> sparse.csr_array:
    """bool [sites, customers], from a dense or a sparse table of 0 and 1."""
    if not (isinstance(values, sparse.csr_array) and values.dtype == bool and values.data.all()):
        table = values if sparse.issparse(values) else numbers("cover", values)
        if table.ndim != 2:
            raise InputError(f"cover must be a table of sites by customers, not of shape {table.shape}")
        table = sparse.csr_array(table, copy=True)
        table.sum_duplicates()
        if len(others := table.data[(table.data != 0) & (table.data != 1)]):
            raise InputError(
                f"cover must hold only 0 and 1, not {others[0]:g}: for partial cover, pass a game"
            )
        values = sparse.csr_array(table != 0)
    if 0 in values.shape:
        raise InputError("a problem needs at least one customer and one site")
    return values


def distance_table(values: ArrayLike) -> np.ndarray:
    """float64 [customers, sites], which later changes to `values` do not reach unless it is huge."""
    table = numbers("d", values)
    if table.ndim != 2:
        raise InputError(f"d must be a table of customers by sites, not of shape {table.shape}")
    if not (table >= 0).all():
        row, column = np.argwhere(~(table >= 0))[0]
        raise InputError(
            f"d is {table[row, column]} in row {row}, column {column}: "
            "give a distance of zero or more, or infinity for a pair out of reach"
        )
    return table.copy() if table.size <= _MAX_COPIED else table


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


def site_values(name: str, values: ArrayLike, count: int, least: float, most: float) -> np.ndarray:
    """float64 [sites] from `least` to `most`, from one number for all sites or one for each.

    A user's own `site_values` may also be [sites, columns].
    """
    array = numbers(name, values)
    has_columns = name == "site_values" and array.ndim == 2 and len(array) == count and array.size > 0
    if array.shape not in ((), (count,)) and not has_columns:
        raise InputError(
            f"{name} must be one number, or one for each of {count} sites, not shape {array.shape}"
        )
    if len(rows := np.flatnonzero(~((array >= least) & (array <= most)))):
        where = f" of site {rows[0] // (array.size // count)}" if array.shape else ""
        limits = f"from {least:g} to {most:g}" if most < np.inf else "a number" if least else "zero or more"
        raise InputError(f"the {name}{where} is {array.flat[rows[0]]:g}: it must be {limits}")
    return array.copy() if has_columns else np.full(count, array)


def coordinates_of(name: str, points: Any, lonlat: bool) -> Any:
    """A frame's coordinates with x or longitude first. Anything but a frame comes back unchanged."""
    if hasattr(points, "geom_type"):
        degrees = None if points.crs is None else points.crs.is_geographic
        if degrees and not _is_from_greenwich_in_degrees(points.crs):
            raise InputError(f"{name} is not in degrees from Greenwich: pass {name}.to_crs(4326)")
        if not ((points.geom_type == "Point") & ~points.is_empty).all():
            raise InputError(f"{name} has a geometry that is not a point: use read_problem, or the centroids")
        points = np.column_stack([points.geometry.x, points.geometry.y])
    elif hasattr(points, "columns"):
        points, degrees = _ordered(name, points)
    else:
        return points
    if degrees and not lonlat:
        raise InputError(
            f"{name} holds longitudes and latitudes: pass lonlat=True and a radius in metres, "
            f"or {name}.to_numpy() if they are plane coordinates after all"
        )
    if degrees is False and lonlat:
        raise InputError(f"{name} has projected coordinates, so lonlat must be False")
    return points


def check_same_crs(customers: Any, sites: Any) -> None:
    """Refuse two GeoDataFrames in different coordinate systems."""
    ours, theirs = getattr(customers, "crs", None), getattr(sites, "crs", None)
    if ours is not None and theirs is not None and not ours.equals(theirs, ignore_axis_order=True):
        raise InputError(f"xy is in {ours.name} and sites in {theirs.name}: pass sites.to_crs(xy.crs)")


def aligned(values: Any, places: Any) -> Any:
    """A Series of `values` in the order of a frame of `places`. Arrays go by position."""
    if not (hasattr(values, "reindex") and hasattr(places, "reindex")):
        return values
    if values.index.equals(places.index):
        return values
    if not values.index.is_unique or not places.index.isin(values.index).all():
        raise InputError(
            "the index of a Series does not match that of its places: "
            "give both the same labels, or pass its to_numpy() to pair them by position"
        )
    return values.reindex(places.index)


def labels_of_table(table: Any) -> tuple[Any, Any]:
    """Frames with no columns, whose indexes are the customers and the sites of a frame of distances."""
    return (table.iloc[:, :0], table.iloc[:0].T) if hasattr(table, "columns") else (None, None)


def _is_from_greenwich_in_degrees(crs: Any) -> bool:
    in_degrees = np.isclose(crs.axis_info[0].unit_conversion_factor, np.radians(1))
    return in_degrees and not crs.prime_meridian.longitude


def _ordered(name: str, frame: Any) -> tuple[np.ndarray, bool | None]:
    """The two columns of `frame`, and True if their headers say that they are degrees."""
    headers = [str(column) for column in frame.columns]
    if len(headers) != 2:
        raise InputError(
            f"{name} has {len(headers)} columns: select its two coordinates, or use read_problem"
        )
    first, second = headers
    degrees = any(names_axis(header, role) for header in headers for role in ("lon", "lat"))
    backward = names_axis(first, "lat") or names_axis(second, "lon")
    backward |= names_axis(first, "y") and names_axis(second, "x")
    return frame.to_numpy()[:, :: -1 if backward else 1], degrees or None
