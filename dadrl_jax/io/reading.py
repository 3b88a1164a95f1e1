"""`read_problem`: a problem from the user's files or frames, in the user's ids."""

import numpy as np

from dadrl_jax.errors import InputError
from dadrl_jax.io.columns import Choices
from dadrl_jax.io.from_distances import network_from_distances
from dadrl_jax.io.from_points import network_from_points
from dadrl_jax.io.labelled import LabelledProblem
from dadrl_jax.io.network import Inputs, Network
from dadrl_jax.io.notices import warn
from dadrl_jax.io.phrases import amount, quoted
from dadrl_jax.io.radius import Radius
from dadrl_jax.io.selection import Selection, SiteFinder
from dadrl_jax.io.sources import Opener, Source


def read_problem(
    source: Source,
    p: int,
    r: int,
    radius: float | str,
    *,
    sites: "Source | None" = None,
    demand: "Source | None" = None,
    distances: bool = False,
    x: str | None = None,
    y: str | None = None,
    weight: str | None = None,
    id: str | None = None,
    site_id: str | None = None,
    cost: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    keep: Selection = (),
    barred: Selection = (),
    hardened: Selection = (),
    post_weight: float = 1.0,
) -> LabelledProblem:
    """A problem from a path, a DataFrame or a GeoDataFrame. Each option is the flag of `dadrl solve`.

    `source` lists the customers or, with `distances`, their distances to the sites. `radius` is a number
    in the data's own unit, or text such as "45km". `sites` lists the candidate sites, and `demand` the
    customers' weights. `x` to `cost` name columns whose headers are not recognised. `keep`, `barred` and
    `hardened` take the user's ids.

    The result has `site_ids`, `site_names`, `customer_ids` and `customer_names`, arrays that a solution's
    indices select from, and `understood`, the lines that say how the input was read.
    """
    opener = Opener(encoding=encoding, decimal=decimal)
    choices = Choices(x=x, y=y, weight=weight, id=id, site_id=site_id, cost=cost)
    reach = Radius.parse(radius)
    inputs = Inputs(
        source=source, sites=sites, demand=demand, choices=choices, radius=reach, crs=crs, opener=opener
    )
    network = (network_from_distances if distances else network_from_points)(inputs)
    finder = SiteFinder(network.site_ids, network.site_names, opener)
    kept, closed = finder.find(keep, "--keep"), finder.find(barred, "--barred")
    protected = finder.find(hardened, "--hardened")
    if both := set(kept) & set(closed):
        raise InputError(f"the site {quoted(network.site_ids[min(both)])} is both kept and barred")
    if not network.cover.nnz:
        warn(f"no site is within {reach} of any customer: check the radius and its unit")
    space = network.space
    return LabelledProblem(
        cover=network.cover,
        weights=np.ones(len(network.customer_ids)) if network.weights is None else network.weights,
        p=p,
        r=r,
        keep=tuple(kept),
        barred=tuple(closed),
        hardened=tuple(protected),
        post_weight=post_weight,
        customer_xy=space.customer_xy if space else None,
        site_xy=space.site_xy if space else None,
        radius=network.radius,
        lonlat=space.lonlat if space else False,
        crs=space.crs if space else None,
        site_ids=network.site_ids,
        site_names=network.site_names,
        customer_ids=network.customer_ids,
        customer_names=network.customer_names,
        understood=(*network.tables, f"{_total(network)}; radius {reach}; {network.distances}"),
        reach=str(reach),
        files=tuple(opener.files),
    )


def _total(network: Network) -> str:
    if network.weights is None:
        return f"total weight {len(network.customer_ids):,} (each customer counts 1; --weight names a column)"
    if not network.weights.any():
        warn("every weight is zero, so all plans are equally good")
    return f"total weight {amount(network.weights.sum())}"
