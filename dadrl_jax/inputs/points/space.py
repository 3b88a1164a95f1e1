"""What the coordinates are, and every table's positions in the customers' system."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.geodesy import LONLAT, PLANE, WGS84, System
from dadrl_jax.inputs.notices import ask, deduced
from dadrl_jax.inputs.points.places import POSITION, Places
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.table import Table
from dadrl_jax.problem import units
from dadrl_jax.problem.travel import Travel
from dadrl_jax.support.errors import InputError, optional
from dadrl_jax.support.options import flag

_DEGREES = np.array([360, 90])  # the largest longitude and latitude


@dataclasses.dataclass(frozen=True, kw_only=True)
class Space:
    """The customers' coordinate system, into which other tables' positions are brought."""

    customers: Places  # with their positions in `system`
    given: System  # of the positions in their table
    system: System  # the same, but for angles that are not degrees from Greenwich
    is_named: bool  # by the user

    @classmethod
    def of(cls, customers: Places, request: Request) -> "Space":
        """The system is the user's, or what the table declares, or the only one that makes sense."""
        given = System.named(request["crs"] or customers.table.crs or _inferred(customers, request))
        if customers.table.held("x"):  # a layer says it better, even once it is saved in another
            deduced("crs", given.name)
        system = WGS84 if given.angular and not given.like_wgs84 else given
        customers = dataclasses.replace(customers, xy=_brought(customers, given, system))
        space = cls(customers=customers, given=given, system=system, is_named=request["crs"] is not None)
        space._check_area()
        return space

    @property
    def customer_xy(self) -> np.ndarray:
        assert self.customers.xy is not None
        return self.customers.xy

    def metres_in_plane(self) -> float:
        """One unit of an unknown plane: by its header, or a metre if the user named the plane."""
        table = self.customers.table
        unit = next((units.unit_in(table.columns[column]) for column in table.held("x")), None)
        if unit and units.measures(unit) == "length":
            return float(units.convert(1.0, unit, "m"))
        if not (self.is_named or table.counted):  # Lorena's files are in metres
            ask(
                f"{table.name} does not say what unit its coordinates have: name their system as in "
                f"{flag('crs', 'EPSG:32633')}, pass {flag('crs', PLANE)} if they are metres on the ground, "
                "or give a bare radius in their own unit"
            )
        return 1.0

    def place(self, places: Places) -> Places:
        """`places`, with their positions in this system."""
        xy = _brought(places, self._system_of(places.table), self.system)
        if not self.is_near(xy) and self.is_near(xy[:, ::-1]):
            raise InputError(
                f"the axes of {places.table.name} or of {self.customers.table.name} are swapped: "
                "the sites lie among the customers only with x and y exchanged"
            )
        return dataclasses.replace(places, xy=xy)

    def check_can_take(self, name: str, theirs: System) -> None:
        """Positions on the Earth cannot be brought into an unknown plane."""
        if self.system.name == PLANE != theirs.name:
            raise InputError(
                f"{name} has a coordinate system, but that of {self.customers.table.name} is unknown: "
                f"name it with {flag('crs', LONLAT)}, or as in {flag('crs', 'EPSG:32633')}"
            )

    def is_near(self, xy: np.ndarray) -> bool:
        """Whether `xy` and the customers come within the wider one's width of each other."""
        ours = self.customer_xy
        gap = np.maximum(ours.min(axis=0) - xy.max(axis=0), xy.min(axis=0) - ours.max(axis=0)).max()
        return bool(gap <= max(np.ptp(ours, axis=0).max(), np.ptp(xy, axis=0).max()))

    def _system_of(self, table: Table) -> System:
        """--crs speaks for another table too, if that says what the customers' says, and in the same way."""
        ours = self.customers.table
        in_the_same_way = bool(table.held(*POSITION)) == bool(ours.held(*POSITION))
        if table.crs is None or (table.crs == ours.crs and in_the_same_way):
            return self.given
        theirs = System.named(table.crs)
        if theirs.name == PLANE != self.system.name:
            raise InputError(f"{table.name} is in an unknown plane, and the customers are not")
        self.check_can_take(table.name, theirs)
        return theirs

    def _check_area(self) -> None:
        xy, name, system = self.customer_xy, self.customers.table.name, self.system
        if system.name in (PLANE, LONLAT):
            return
        if not (system.angular or self.is_named) and (np.abs(xy) <= _DEGREES).all():
            raise InputError(
                f"{name} is said to be in {system.title}, but its numbers look like degrees: "
                f"pass {flag('crs', LONLAT)} if they are, or else name that system with {flag('crs')}"
            )
        if not system.is_meant_for(xy):
            raise InputError(
                f"{name} lies outside the area of {system.title}: check that x and y are not swapped, and "
                f"name its system with {flag('crs')}, or take the numbers as they are with "
                f"{flag('crs', PLANE)}"
            )


@dataclasses.dataclass(frozen=True, kw_only=True)
class Network:
    """The places as read. Their positions are in the system of `space`, and are absent without one."""

    customers: Places
    sites: Places
    space: Space | None
    listed: Travel | None = None  # the user's own distances
    weighable: tuple[Table, ...]  # the tables in which --weight could name a column
    lists: tuple[tuple[Table, list[int]], ...] = ()  # those of --open and its like, with each row's site


def shapes_in(table: Table, space: Space | None) -> np.ndarray:
    """The shapes of a table that has some, in the customers' system."""
    assert table.shapes is not None
    if space is None or (system := space._system_of(table)) == space.system:
        return table.shapes
    return optional("shapely", table.name).transform(table.shapes, lambda xy: system.to(space.system, xy))


def _brought(places: Places, given: System, system: System) -> np.ndarray:
    """The positions in `system`."""
    assert places.xy is not None
    if given.in_degrees and (outside := np.abs(places.xy) > _DEGREES).any():
        row, axis = np.argwhere(outside)[0]
        advice = f"if these are projected coordinates, pass {flag('crs', PLANE)} or their EPSG code"
        if (np.abs(places.xy[:, ::-1]) <= _DEGREES).all():
            advice = "the axes look swapped, since x must be the longitude and y the latitude"
        problem = f"{places.xy[row, axis]:.12g} is not a {('longitude', 'latitude')[axis]}; {advice}"
        raise places.table.error(row, places.table.column("xy"[axis]), problem)
    xy = given.to(system, places.xy)
    if len(rows := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
        raise places.table.error(rows[0], None, f"the position lies outside {system.title}")
    return xy


def _inferred(places: Places, request: Request) -> str:
    """Degrees or a plane, for columns such as x and y. A radius that spans all makes no sense."""
    assert places.xy is not None
    xy, table, radius = places.xy, places.table, request.radius
    in_range = (np.abs(xy) <= _DEGREES).all()
    has_unit = any(units.unit_in(table.columns[column]) for column in table.held("x"))
    if has_unit or not (in_range or (np.abs(xy) <= [90, 180]).all()):
        return PLANE
    low, high = xy.min(axis=0), xy.max(axis=0)
    spans_all = not radius.is_none and (radius.value or 0) > np.hypot(*(high - low))
    # Made-up points are round, or lie in the unit square, or begin near zero.
    are_round = (xy % 0.5 == 0).all() or np.abs(xy).max() <= 1
    off_zero = (np.maximum(low, -high) > (high - low).max() / 2).any()
    if request["distances"]:  # positions then serve only the maps
        return LONLAT if in_range and off_zero and not are_round else PLANE
    if radius.unit is None and (are_round or not (off_zero or spans_all)):
        return PLANE
    if radius.unit is None or are_round or not (spans_all or radius.is_time) or not xy.any(axis=1).all():
        ask(
            f"{table.name} does not say what its coordinates are, such as {xy[0, 0]:.12g}, {xy[0, 1]:.12g}: "
            f"pass {flag('crs', LONLAT)} for degrees, with a radius that has a unit; or else "
            f"{flag('crs', PLANE)}"
        )
        return LONLAT if radius.unit and in_range else PLANE  # with which the radius raises no more questions
    if not table.headed and "x" not in request.headers and (np.abs(xy) <= 90).all():
        example = f"{table.flags('x', table.held('x'))} {table.flags('y', table.held('y'))}"
        ask(
            f"{table.name} has no header to say which column is the longitude: pass {example}, or the reverse"
        )
    return LONLAT
