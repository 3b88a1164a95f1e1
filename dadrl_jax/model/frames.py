"""DataFrames and GeoDataFrames as arrays, read by their labels and not by position. Imports no pandas."""

from typing import Any

import numpy as np

from dadrl_jax.model.axes import names_axis
from dadrl_jax.support.errors import InputError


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
