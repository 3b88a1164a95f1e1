"""The fields of a `Problem`, checked for their types and shapes and for agreeing with each other.

They are all that a service or a threat sees of it, so those need not import the `Problem` that holds them.
Outside this folder there is only `Problem`.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from dadrl_jax.problem import arrays
from dadrl_jax.problem.labels import Labels
from dadrl_jax.problem.travel import Closures, Reach, Travel
from dadrl_jax.problem.units import Radius
from dadrl_jax.support.errors import InputError, non_negative, whole
from dadrl_jax.support.keywords import PER_SITE, SITE_LISTS
from dadrl_jax.support.options import flag

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game, Threat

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
class ProblemData:
    cover: sparse.csr_array  # bool [sites, customers]
    weights: np.ndarray  # [customers]; int64 when all are whole and their sum is exact, else float64
    p: int
    r: int
    customer_xy: np.ndarray | None = None  # float64 [customers, 2]
    site_xy: np.ndarray | None = None  # float64 [sites, 2]
    radius: float | None = None
    lonlat: bool = False  # coordinates are degrees and the radius is metres

    # `support/keywords.py` says what each of these means.
    keep: tuple[int, ...] = ()
    barred: tuple[int, ...] = ()
    hardened: tuple[int, ...] = ()
    open: tuple[int, ...] = ()
    move: int = 0
    fortify: int = 0
    site_costs: np.ndarray | None = None
    budget: float | None = None
    pre_weight: float = 1.0
    post_weight: float = 1.0
    game: "Game | str | None" = None
    capacity: np.ndarray | None = None
    fade: float | None = None
    site_values: np.ndarray | None = None
    threat: "Threat | str | None" = None
    failure: np.ndarray | None = None
    hazards: Any = None
    hazard_chances: Any = None
    hazard_radius: float | None = None
    rival: int | None = None
    attraction: str | None = None

    _least_post: float = -math.inf  # a plan that reaches this beats any that does not
    # What the cover was measured with, if it was: `cover` is `_travel.within(_reaches)`.
    _travel: Travel | None = None
    _reaches: Reach = math.inf
    _closures: Closures | None = None  # the travel after hazards that close roads
    _labels: Labels | None = None  # if it was read
    _frames: tuple[Any, ...] = (None, None)  # the user's frames of customers and of sites, for their labels
    _agreed: _Geometry | None = None  # `dataclasses.replace` hands this on, which shows what it changed

    def __post_init__(self) -> None:
        self._check_geometry()
        if self._labels is not None:
            self._labels.check_counts(*self.cover.shape)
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

    @functools.cached_property
    def labels(self) -> Labels:
        """Those that were read, or else those of the frames that it was built from, or else numbers."""
        radius = (
            Radius.none(None) if self.radius is None else Radius(self.radius, "m" if self.lonlat else None)
        )
        return self._labels or Labels.of_frames(self._frames, self.cover.shape, radius)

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

    def _with_travel(self, travel: Travel, reaches: Reach) -> "ProblemData":
        """The same data, with the cover that this `travel` gives."""
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(ProblemData)}
        measured: dict[str, Any] = {"cover": travel.within(reaches), "_travel": travel, "_reaches": reaches}
        measured.update(_agreed=None, _closures=None)
        return ProblemData(**fields | measured)

    def _require_p(self) -> None:
        """Refuse to choose sites when nothing says how many."""
        if isinstance(self.p, _LeftOpen) and self.budget is None and not self.open:
            raise InputError("p must be a whole number, unless there is a budget")

    def _checked_p(self) -> int:
        if self.budget is not None and self.site_costs is None:
            raise InputError(f"a budget needs each site's cost: give {flag('site_cost')}")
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
        self._set_reaches(math.inf)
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
        self._set_reaches(reaches)
        self._put("cover", travel.within(reaches))

    def _set_reaches(self, reaches: Reach) -> None:
        if self._labels is not None and reaches is not self._reaches:
            self._put("_labels", self._labels.with_radius(float(reaches)))
        self._put("_reaches", reaches)


def _same(value: Any, before: Any) -> bool:
    if value is before:
        return True
    if sparse.issparse(before):
        return sparse.issparse(value) and value.shape == before.shape and not (value != before).nnz
    return np.array_equal(value, before)


def check_dense(problem: ProblemData) -> None:
    """Refuse a problem that is too large for a table of every site by every customer."""
    if (pairs := math.prod(problem.cover.shape)) > _MAX_DENSE:
        raise InputError(
            f"this game needs a table of all {pairs:,} pairs of a site and a customer, and the limit is "
            f"{_MAX_DENSE:,}: give fewer candidate sites, or merge nearby customers"
        )


def site_mask(problem: ProblemData, sites: Iterable[int]) -> np.ndarray:
    """bool [sites], true at `sites`."""
    mask = np.zeros(problem.num_sites, bool)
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
