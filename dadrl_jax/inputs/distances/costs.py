"""The cells of a distance table: their unit, which pairs have no route, and the trips."""

import dataclasses
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from dadrl_jax.inputs.notices import ask
from dadrl_jax.inputs.points.places import Places
from dadrl_jax.inputs.request import Request
from dadrl_jax.inputs.tables.headers import match
from dadrl_jax.inputs.tables.numerals import is_no_data
from dadrl_jax.inputs.tables.table import MARGIN, Table
from dadrl_jax.problem import units
from dadrl_jax.problem.travel import Reach, Row, Travel
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import counted

_DECIMALS = 9  # of a sum, so that 0.1 and 0.2 are within 0.3
_ZERO_SHARE = 0.1  # of the pairs; more zeros than this are not places that happen to coincide
_SPELLED = r"(\d+(\.\d+)? ?(days?|hours?|hrs?|h|minutes?|mins?|seconds?|secs?|s) ?)+"
_DURATION = re.compile(rf"(\d+ days?,? )?\d+:\d\d(:\d\d(\.\d+)?)?|P(\d+D)?T[\d.HMS]+|{_SPELLED}")
_TWO_PARTS = {"h": r"\g<0>:00", "min": r"0:\g<0>"}  # what 7:54 is short for, by --unit


class Known(NamedTuple):
    """What --demand and --sites say."""

    customers: set[str]  # every text that may be an id
    sites: set[str]
    customer_count: int  # 0 without the file
    site_count: int
    weights: bool  # whether --demand has them


@dataclasses.dataclass(frozen=True, kw_only=True)
class Trips:
    """The pairs of a distance table that are not out of reach."""

    customers: Places
    sites: Places
    customer: np.ndarray  # int [pairs], into `customers`
    site: np.ndarray  # int [pairs], into `sites`
    cost: np.ndarray  # float64 [pairs]
    unit: str | None  # as the table itself gives it
    table: Table
    labelled: bool = True  # false where the customers' ids are only row numbers
    one_set: bool = False  # the same places are customers and sites, and each is left to cover itself


@dataclasses.dataclass(frozen=True, kw_only=True)
class Listed(Travel):
    """The user's own distances. A pair that is listed more than once costs its least."""

    site: np.ndarray  # int32 [pairs]
    customer: np.ndarray  # int32 [pairs]
    cost: np.ndarray  # float64 [pairs], in the table's unit
    shape: tuple[int, int]
    conversion: tuple[str, str] | None  # from the radius's unit to the table's
    unit: str | None
    description: str
    measured: bool
    in_place: bool = False

    def within(self, reach: Reach) -> sparse.csr_array:
        near = self._near(reach)
        return sparse.csr_array(
            (np.ones(near.sum(), bool), (self.site[near], self.customer[near])), self.shape
        )

    def rows(self, reach: Reach) -> Iterator[Row]:
        radii = np.broadcast_to(reach, self.shape)
        pairs = self._cheapest(self._near(reach), self.site.astype(np.int64) * self.shape[1] + self.customer)
        starts = np.searchsorted(self.site[pairs], np.arange(1, self.shape[0]))
        for site, own in enumerate(np.split(pairs, starts)):
            customers = self.customer[own]
            yield site, customers, np.minimum(self.cost[own] / self._own(1.0), radii[site, customers])

    def nearest(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pairs = self._cheapest(np.isin(self.site, sites), self.customer)
        site, cost = np.full(self.shape[1], sites[0]), np.full(self.shape[1], np.inf)
        site[self.customer[pairs]] = self.site[pairs]
        cost[self.customer[pairs]] = self.cost[pairs] / self._own(1.0)
        return site, cost

    def later_by(self, wait: float) -> "Listed":
        """With so much more for every trip."""
        if not wait:
            return self
        return dataclasses.replace(self, cost=np.round(self.cost + self._own(wait), _DECIMALS))

    def _near(self, reach: Reach) -> np.ndarray:
        reach = self._own(reach)
        if isinstance(reach, np.ndarray):
            reach = np.broadcast_to(reach, self.shape)[self.site, self.customer]
        return self.cost <= reach

    def _cheapest(self, among: np.ndarray, keys: np.ndarray) -> np.ndarray:
        """For each of the `keys` in rising order, its cheapest pair `among` those marked."""
        pairs = np.flatnonzero(among)
        pairs = pairs[np.argsort(self.cost[pairs], kind="stable")]
        return pairs[np.unique(keys[pairs], return_index=True)[1]]

    def _own(self, reach: Reach) -> Reach:
        return reach if self.conversion is None else units.convert(reach, *self.conversion)


class _Duration(float):
    """A cell that held a time such as 0:07:54, PT7M54S or 1 hour 5 mins, in --unit or else in minutes."""


def convert_durations(grid: Table, request: Request) -> None:
    """Put numbers in the place of the durations in `grid`, unless the question is about lengths."""
    unit = units.unit_named(request["unit"] or "")
    if "length" in map(units.measures, filter(None, [unit, request.radius.unit])):
        return
    for column, cells in enumerate(grid.cells.T):
        written = any(_DURATION.fullmatch(str(cell)) for cell in grid.sample(column)[-2:])
        if not written or any(match(str(cell), "clock") for cell in (grid.columns[column], *cells[:MARGIN])):
            continue
        texts = pd.Series({cell: str(cell) for cell in set(cells) if _DURATION.fullmatch(str(cell))})
        if texts.str.fullmatch(r"\d+:\d\d").any():
            if unit not in _TWO_PARTS:
                hours, minutes = flag("unit", "h"), flag("unit", "min")
                advice = f"pass {hours} if they are hours and minutes, or {minutes} if minutes and seconds"
                ask(f"{grid.name} has times in two parts, such as 7:30: {advice}")
            texts = texts.str.replace(r"^\d+:\d\d$", _TWO_PARTS["h" if unit == "h" else "min"], regex=True)
        times = pd.to_timedelta(texts.str.replace(r"(min|sec|hr)s", r"\1", regex=True), errors="coerce")
        amounts = (times.dropna() / pd.Timedelta(1, unit or "min")).to_dict()
        cells[:] = [_Duration(amounts[cell]) if cell in amounts else cell for cell in cells]


def unit_of(table: Table, *columns: int) -> str | None:
    """The unit that their cells give `columns`, or that the format or the header gives the first."""
    if any(isinstance(cell, _Duration) for column in columns[:MARGIN] for cell in table.sample(column)):
        return "min"  # or --unit, which outranks it
    header = table.columns[columns[0]]
    return units.unit_named(table.units.get(header, "")) or units.unit_in(header)


def table_unit(request: Request, name: str, declared: str | None) -> str | None:
    """The unit of the table's numbers: --unit, or what the table declares. The radius must suit it."""
    unit, radius = units.unit_named(request["unit"]) if request["unit"] else declared, request.radius
    if radius.unit is None or request["binary"] == "cover":
        return unit
    if unit is None:
        advice = f"name it as in {flag('unit', radius.unit)}, or give the radius as a bare number in it"
        ask(f"{name} does not say what its unit is: {advice}")
    elif units.measures(unit) != units.measures(radius.unit):
        raise InputError(f"{name} is in {unit}, so the radius must be a {units.measures(unit)}, not {radius}")
    return unit


def conversion(request: Request, unit: str | None) -> tuple[str, str] | None:
    """The radius's unit and the table's `unit`, if the radius has to be converted."""
    ours = None if request["binary"] == "cover" else request.radius.unit
    return (ours, unit) if ours and unit else None


def read_costs(table: Table, column: int, failed: np.ndarray | bool = False) -> np.ndarray:
    """float64 [rows]. NaN where a router wrote that there is no route, or where a row has `failed`."""
    costs, missing = table.values(column)
    missing |= is_no_data(costs) | failed
    if len(rows := np.flatnonzero(~missing & ~(costs >= 0))):
        raise InputError(
            f"{table.fault(rows[0], column)}; leave the cell empty for a pair that is out of reach"
        )
    return np.where(missing, np.nan, costs)


def as_distances(
    costs: np.ndarray, apart: np.ndarray, table: Table, request: Request
) -> tuple[np.ndarray, Table]:
    """`costs` once it is settled what 0 and 1 mean. `apart` marks the pairs of two different places."""
    zeros, ones, name = costs == 0, costs == 1, table.name
    is_binary = (zeros | ones | np.isnan(costs)).all()
    if request["binary"] is not None and not is_binary:
        raise InputError(f"{flag('binary')} is for a table of only 0 and 1, and {name} has other numbers")
    if request["binary"] == "cover":
        return np.where(ones, 0.0, np.nan), table
    # Some programs write 0 for no route. Such zeros far outnumber the next smallest distance.
    count, next_least = int((zeros & apart).sum()), (costs == costs[costs > 0].min(initial=np.inf)).sum()
    if (
        is_binary
        and ones.any()
        and request["binary"] is None
        and (zeros.any() or (request.radius.value or 0) < 1)
    ):
        cover, distance = flag("binary", "cover"), flag("binary", "distance")
        ask(
            f"{name} holds only 0 and 1: pass {cover} if 1 marks a covered pair, or {distance} if they are "
            "distances"
        )
    elif (
        request["zero"] is None
        and not is_binary
        and count > max(_ZERO_SHARE * apart.sum(), 2 * next_least, 2)
    ):
        advice = f"pass {flag('zero', 'no-route')} or {flag('zero', 'distance')}"
        ask(f"{name} has the distance 0 for {counted(count, 'pair')} of different places: {advice}")
    costs = np.where(zeros & apart, np.nan, costs) if request["zero"] == "no-route" else costs
    unrouted = int(np.isnan(costs).sum())
    return costs, table.noting(f"no route for {counted(unrouted, 'pair')}") if unrouted else table
