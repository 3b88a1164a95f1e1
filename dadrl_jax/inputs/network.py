"""A problem's data as read, before the radius, p, r and the limits on sites."""

import dataclasses

from dadrl_jax.inputs.places import Places
from dadrl_jax.inputs.points.space import Space
from dadrl_jax.inputs.tables.reading import Reading
from dadrl_jax.problem.travel import Travel


@dataclasses.dataclass(frozen=True, kw_only=True)
class Network:
    """The positions of `customers` and `sites` are in the system of `space`, and are absent without one."""

    customers: Places
    sites: Places
    space: Space | None
    listed: Travel | None = None  # the user's own distances
    lines: tuple[str, ...]  # how each table was read
    weighable: tuple[Reading, ...]  # the tables in which --weight could name a column
    lists: tuple[
        tuple[Reading, list[int]], ...
    ] = ()  # the tables of --open and its like, with each row's site
