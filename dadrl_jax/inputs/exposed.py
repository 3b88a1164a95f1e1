"""Demand that is only what lies inside a hazard, such as those who need a shelter."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.hazards import HazardMap
from dadrl_jax.inputs.notices import settle, tell
from dadrl_jax.inputs.points.space import Network, shapes_in
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import amount


def only_exposed(network: Network, hazards: HazardMap | None, is_spread: bool) -> Network:
    """A point counts if any hazard touches it, and a polygon by the share of its area that they hold."""
    settle()
    if hazards is None or hazards.shapes is None:
        raise InputError(f"{flag('exposed_only')} needs hazards that are polygons or a raster")
    shapely, customers = optional("shapely", flag("exposed_only")), network.customers
    struck = shapely.union_all(np.concatenate(list(hazards.shapes.values())))
    shapely.prepare(struck)
    shares = shapely.intersects(struck, shapely.points(customers.xy)).astype(float)
    if customers.table.shapes is not None and not is_spread:
        shapes = shapely.make_valid(shapes_in(customers.table, network.space))
        touched = (shapely.area(shapes) > 0) & shapely.intersects(struck, shapes)
        shares[shapely.area(shapes) > 0] = 0
        shares[touched] = shapely.area(shapely.intersection(shapes[touched], struck)) / shapely.area(
            shapes[touched]
        )
    weights = np.ones(len(customers)) if customers.weights is None else customers.weights
    if not weights @ shares:
        raise InputError(f"{flag('exposed_only')}: none of the demand lies inside a hazard")
    tell(f"only the demand inside a hazard counts: {amount(weights @ shares)} of {amount(weights.sum())}")
    return dataclasses.replace(network, customers=dataclasses.replace(customers, weights=weights * shares))
