"""What the coordinates are, and every table's positions in the customers' system."""

import dataclasses

import numpy as np

from dadrl_jax.inputs.geodesy import LONLAT, PLANE, WGS84, System
from dadrl_jax.inputs.notices import warn
from dadrl_jax.inputs.places import Places
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError

_DEGREES = np.array([360, 90])  # the largest longitude and latitude


@dataclasses.dataclass(frozen=True, kw_only=True)
class Space:
    """The customers' coordinate system, into which other tables' positions are brought."""

    customers: Places  # with their positions in `system`
    given: System  # of the positions in their table
    system: System  # the same, but for angles that are not degrees from Greenwich

    @classmethod
    def of(cls, customers: Places, crs: str | None, radius: Radius | None) -> "Space":
        """The system is `crs`, or what the table declares, or what its values show."""
        radius = None if radius and radius.is_none and not radius.unit else radius
        given = System.named(crs or customers.crs or _inferred(customers, radius))
        system = WGS84 if given.angular and not given.like_wgs84 else given
        xy = _brought(customers, given, system)
        return cls(customers=dataclasses.replace(customers, xy=xy), given=given, system=system)

    @property
    def customer_xy(self) -> np.ndarray:
        assert self.customers.xy is not None
        return self.customers.xy

    def place(self, places: Places) -> Places:
        """`places`, with their positions in this system."""
        theirs = self.system_of(places)
        self.check_can_take(places.file, theirs)
        xy = _brought(places, theirs, self.system)
        if not self.is_near(xy):
            if self.is_near(xy[:, ::-1]):
                raise InputError(
                    f"the axes of {places.file} or of {self.customers.file} are swapped: "
                    "the sites lie among the customers only with x and y exchanged"
                )
            if len(self.customers) > 1:
                warn(f"the places in {places.file} lie far from the customers: check their coordinates")
        return dataclasses.replace(places, xy=xy)

    def check_can_take(self, name: str, theirs: System) -> None:
        """Positions on the Earth cannot be brought into an unknown plane."""
        if self.system.name == PLANE != theirs.name:
            raise InputError(
                f"{name} has a coordinate system, but that of {self.customers.file} is unknown: "
                "name it with --crs, as in --crs=lonlat or --crs=EPSG:32633"
            )

    def is_near(self, xy: np.ndarray) -> bool:
        """Whether `xy` and the customers come within the wider one's width of each other."""
        ours = self.customer_xy
        gap = np.maximum(ours.min(axis=0) - xy.max(axis=0), xy.min(axis=0) - ours.max(axis=0)).max()
        return bool(gap <= max(np.ptp(ours, axis=0).max(), np.ptp(xy, axis=0).max()))

    def system_of(self, places: Places) -> System:
        """--crs speaks for another table too, if that says what the customers' says, and in the same way."""
        in_the_same_way = _by_headers(places) == _by_headers(self.customers)
        if places.crs is None or (places.crs == self.customers.crs and in_the_same_way):
            return self.given
        theirs = System.named(places.crs)
        if theirs.name == PLANE != self.system.name:
            raise InputError(f"{places.file} is in an unknown plane, and the customers are not")
        return theirs


def _by_headers(places: Places) -> bool:
    return bool(places.reading.columns("x", "position"))


def _brought(places: Places, given: System, system: System) -> np.ndarray:
    """The positions in `system`."""
    assert places.xy is not None
    if given.in_degrees:
        _check_degrees(places)
    xy = given.to(system, places.xy)
    if len(rows := np.flatnonzero(~np.isfinite(xy).all(axis=1))):
        raise places.reading.table.error(rows[0], None, f"the position lies outside {system.title}")
    return xy


def _check_degrees(places: Places) -> None:
    assert places.xy is not None
    table = places.reading.table
    if len(rows := np.flatnonzero(~places.xy.any(axis=1))):
        row = table.rows[rows[0]]
        warn(f"{table.name}, row {row}: 0, 0 often stands for a missing position (see --missing)")
    outside = np.abs(places.xy) > _DEGREES
    if not outside.any():
        return
    row, axis = np.argwhere(outside)[0]
    advice = "if these are projected coordinates, pass --crs=plane or their EPSG code"
    if (np.abs(places.xy[:, ::-1]) <= _DEGREES).all():
        advice = "the axes look swapped, since x must be the longitude and y the latitude"
    problem = f"{places.xy[row, axis]:.12g} is not a {('longitude', 'latitude')[axis]}; {advice}"
    raise table.error(row, places.reading.column("xy"[axis]), problem)


def _inferred(places: Places, radius: Radius | None) -> str:
    """Degrees or a plane, for columns such as x and y that may be either."""
    assert places.xy is not None
    xy, name = places.xy, places.file
    in_range = (np.abs(xy) <= _DEGREES).all()
    swapped = radius is not None and (np.abs(xy) <= [90, 180]).all()
    if not (in_range or swapped):
        return PLANE
    if radius is None or radius.unit is None:
        spans_all = radius is not None and (radius.value or 0) > np.hypot(*np.ptp(xy, axis=0))
        signs = _signs_of_degrees(xy)
        return LONLAT if signs and signs + spans_all > 1 else PLANE
    if not _signs_of_degrees(xy):
        raise InputError(
            f"{name} does not say what its coordinates are: pass --crs=lonlat if they are longitudes and "
            "latitudes, or else give a bare radius in their own unit"
        )
    if places.order_guessed and (np.abs(xy) <= 90).all():
        raise InputError(
            f"{name} has no header to say which column is the longitude: pass it as --x, with --y"
        )
    warn(f"x and y in {name} were taken to be longitude and latitude, in that order (--crs=lonlat says so)")
    return LONLAT


def _signs_of_degrees(xy: np.ndarray) -> int:
    """Real positions have many decimals and lie far from zero. Made-up ones are round, or start at zero."""
    low, high = xy.min(axis=0), xy.max(axis=0)
    if (xy % 0.5 == 0).all() or np.abs(xy).max() <= 1:
        return 0
    margin = (high - low).max() / 2
    return int((xy.round(2) != xy).any()) + int(((low > margin) | (high < -margin)).any())
