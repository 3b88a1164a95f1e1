"""The data of a problem, checked for their types and shapes and for agreeing with each other.

What the data mean is for `games/`, where `Problem` adds the rules.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.model import arrays
from dadrl_jax.model.terms import PER_SITE, SITE_LISTS, Terms
from dadrl_jax.model.travel import Closures, Reach, Travel
from dadrl_jax.support.errors import InputError, non_negative, whole

_MAX_DENSE = 100_000_000  # sites times customers in a table of all distances, which then takes 800 MB
_MAX_OBJECTIVE = 1e300  # short of float64's largest number, with room for the sums in a bound

_BUDGET_ROUNDING = 1e-12  # relative; so that costs of 0.1 and 0.2 fit a budget of 0.3


class _LeftOpen(int):
    """A p that was not given. `dataclasses.replace` hands it on, and it is worked out again."""


class _Geometry(NamedTuple):
    """The fields that must agree, as they were when they last did."""

    cover: sparse.csr_array
    radius: float | None
    site_xy: np.ndarray | None
    customer_xy: np.ndarray | None
    lonlat: bool


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Setting(Terms):
    cover: sparse.csr_array  # bool [sites, customers]
    weights: np.ndarray  # [customers]; int64 when all are whole and their sum is exact, else float64
    p: int
    r: int
    customer_xy: np.ndarray | None = None  # float64 [customers, 2]
    site_xy: np.ndarray | None = None  # float64 [sites, 2]
    radius: float | None = None
    lonlat: bool = False  # coordinates are degrees and the radius is metres
    _least_post: float = -math.inf  # a plan that reaches this beats any that does not
    # What the cover was measured with, if it was: `cover` is `_travel.within(_reaches)`.
    _travel: Travel | None = None
    _reaches: Reach = math.inf
    _closures: Closures | None = None  # the travel after hazards that close roads
    _frames: tuple[Any, ...] = (None, None)  # the user's frames of customers and of sites, for their labels
    _agreed: _Geometry | None = None  # `dataclasses.replace` hands this on, which shows what it changed

    def __post_init__(self) -> None:
        self._check_geometry()
        self._put("weights", arrays.customer_weights(self.weights, self.num_customers))
        for name in ("r", "fortify", "move"):
            self._put(name, whole(name, getattr(self, name), 0))
        for name in SITE_LISTS:
            self._put(name, tuple(sorted(set(site_indices(name, getattr(self, name), self.num_sites)))))
        for name, (least, most) in PER_SITE.items():
            if getattr(self, name) is not None:
                self._put(name, arrays.site_values(name, getattr(self, name), self.num_sites, least, most))
        for name in ("fade", "hazard_radius", "budget"):
            if getattr(self, name) is not None:
                self._put(name, non_negative(name, getattr(self, name)))
        self._put("p", self._checked_p())
        for name in ("pre_weight", "post_weight"):
            self._put(name, non_negative(name, getattr(self, name)))
            if getattr(self, name) * max(float(self.weights.sum()), 1) > _MAX_OBJECTIVE:
                raise InputError(
                    f"{name}={getattr(self, name):g} is too large: only its ratio to the other counts"
                )
        if self.pre_weight == self.post_weight == 0:
            raise InputError("pre_weight and post_weight are both 0, so all plans would be equally good")

    @property
    def num_sites(self) -> int:
        return self.cover.shape[0]

    @property
    def num_customers(self) -> int:
        return self.cover.shape[1]

    @property
    def least_staying(self) -> int:
        """How many of today's sites every plan holds."""
        return max(len(self.open) - self.move, 0)

    @property
    def _spendable(self) -> float:
        return math.inf if self.budget is None else self.budget * (1 + _BUDGET_ROUNDING)

    @property
    def _needs_post(self) -> bool:
        return self._least_post > -math.inf

    @functools.cached_property
    def _distances(self) -> np.ndarray | None:
        """float64 [sites, customers], infinite beyond the radius; None if only the cover is known."""
        if self._travel is None or not self._travel.measured:
            return None
        check_dense(self)
        table = np.full(self.cover.shape, np.inf)
        for site, customers, costs in self._travel.rows(self._reaches):
            table[site, customers] = costs
        return table

    def _with_travel(self, travel: Travel, reaches: Reach) -> "Setting":
        """The same data, with the cover that this `travel` gives."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(Setting)}
        measured: dict[str, Any] = {"cover": travel.within(reaches), "_travel": travel, "_reaches": reaches}
        measured.update(_agreed=None, _closures=None)
        return Setting(**fields | measured)

    def _require_p(self) -> None:
        """Refuse to choose sites when nothing says how many."""
        if isinstance(self.p, _LeftOpen) and self.budget is None and not self.open:
            raise InputError("p must be a whole number, unless there is a budget")

    def _checked_p(self) -> int:
        if self.budget is not None and self.site_costs is None:
            raise InputError("a budget needs each site's cost: give --site-cost")
        if self.p is not None and not isinstance(self.p, _LeftOpen):
            return whole("p", self.p, 1)
        if self.budget is None or self.site_costs is None:
            return _LeftOpen(len(self.open) or max(self.num_sites - len(self.barred), 1))
        left = self._spendable - self.site_costs[list(self.keep)].sum()
        others = np.sort(self.site_costs[~site_mask(self, self.keep + self.barred)])
        return _LeftOpen(max(len(self.keep) + int((np.cumsum(others) <= left).sum()), 1))

    def _put(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _check_geometry(self) -> None:
        """Obey or refuse a change to one of the fields that must agree."""
        changed = {
            name
            for name, before in (self._agreed._asdict() if self._agreed else {}).items()
            if not _same(getattr(self, name), before)
        }
        if self.radius is not None:
            self._put("radius", non_negative("radius", self.radius))
        if self._agreed is None or "cover" in changed:
            self._put("cover", arrays.cover_table(self.cover))
        if "cover" in changed:
            self._forget_travel(keep_radius="radius" in changed)
        for name in ("site_xy", "customer_xy"):
            if getattr(self, name) is not None and (self._agreed is None or changed & {name, "lonlat"}):
                self._put(name, arrays.points(name, getattr(self, name), self.lonlat))
        if changed and "cover" not in changed:
            self._measure_again(changed)
        for name, count in ("site_xy", self.num_sites), ("customer_xy", self.num_customers):
            if getattr(self, name) is not None and len(getattr(self, name)) != count:
                raise InputError(f"{name} has {len(getattr(self, name))} rows, and the cover has {count}")
        self._put("_agreed", _Geometry(*(getattr(self, name) for name in _Geometry._fields)))

    def _forget_travel(self, keep_radius: bool) -> None:
        """A cover that is given outright no longer follows from distances."""
        self._put("_travel", None)
        self._put("_closures", None)
        self._put("_reaches", math.inf)
        if not keep_radius:
            self._put("radius", None)

    def _measure_again(self, changed: set[str]) -> None:
        travel, reaches = self._travel, self._reaches
        if travel is None or not travel.measured:
            if "radius" in changed or self.radius is not None:
                raise InputError(
                    f"{min(changed)} cannot be changed, because this problem holds only who covers whom: "
                    "build it again from points or distances"
                )
            return
        if changed - {"radius"}:
            travel = travel.moved(self.site_xy, self.customer_xy, self.lonlat)
        if "radius" in changed:
            reaches = math.inf if self.radius is None else self.radius / (travel.drawn_radius(1.0) or 1)
        self._put("_travel", travel)
        self._put("_reaches", reaches)
        self._put("cover", travel.within(reaches))


def _same(value: Any, before: Any) -> bool:
    if value is before:
        return True
    if sparse.issparse(before):
        return sparse.issparse(value) and value.shape == before.shape and not (value != before).nnz
    return np.array_equal(value, before)


def check_dense(setting: Setting) -> None:
    """Refuse a problem that is too large for a table of every site by every customer."""
    if (pairs := math.prod(setting.cover.shape)) > _MAX_DENSE:
        raise InputError(
            f"this game needs a table of all {pairs:,} pairs of a site and a customer, and the limit is "
            f"{_MAX_DENSE:,}: give fewer candidate sites, or merge nearby customers"
        )


def site_mask(setting: Setting, sites: Iterable[int]) -> np.ndarray:
    """bool [sites], true at `sites`."""
    mask = np.zeros(setting.num_sites, bool)
    mask[list(sites)] = True
    return mask


def site_indices(name: str, sites: Iterable[Any], count: int) -> list[int]:
    """`sites` as indices below `count`."""
    if not isinstance(sites, Iterable):
        raise InputError(f"{name} must be a list of sites, not {sites!r}")
    indices = [whole(f"a site in {name}", np.asarray(site).tolist(), 0) for site in sites]
    if indices and max(indices) >= count:
        raise InputError(f"{name} has site {max(indices)}, but the sites are numbered 0 to {count - 1}")
    return indices
