"""Losses that strike an area: named hazards, such as flood zones, or a storm of some size anywhere."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from dadrl_jax.problem import arrays
from dadrl_jax.problem.data import ProblemData, site_indices, site_mask
from dadrl_jax.problem.parts import Service
from dadrl_jax.problem.services.nearest import Nearest
from dadrl_jax.problem.threats.detours import Detours
from dadrl_jax.problem.threats.strikes import FixedStrikes
from dadrl_jax.problem.travel import cover_on_sphere, cover_within
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.options import flag
from dadrl_jax.support.phrases import quoted

_MOST_ROUTED = 2000  # combinations of hazards that close roads; each is routed afresh
_REMEMBERED = 256  # services, each of which holds a whole graph of the roads
_ROUNDING = 1e-9  # of a sum of chances


class Hazards(FixedStrikes):
    """Where a hazard closes roads too, the service is worked out again on those that stay open."""

    name = "hazards"
    terms = ("hazards", "hazard_chances")

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        if problem.hazards is None:
            raise InputError("hazard_chances are those of hazards, and none are given")
        entries = _by_name("hazards", problem.hazards)
        self.names = list(entries)
        self._sites = [
            site_indices(f"the hazard {quoted(name)}", entries[name], problem.num_sites) for name in entries
        ]
        self.chances = None if problem.hazard_chances is None else self._checked(problem.hazard_chances)
        self._routed = functools.lru_cache(_REMEMBERED)(self._route)
        self.changes_travel = problem._closures is not None
        if self.changes_travel and self.count_replies(0) > _MOST_ROUTED:
            raise InputError(
                f"{problem.r} of {len(self.names):,} hazards can strike in {self.count_replies(0):,} ways, "
                f"each with other roads closed, and the limit is {_MOST_ROUTED:,}: "
                f"join polygons into fewer events with {flag('hazard_id')}"
            )

    def table(self) -> np.ndarray:
        return np.array([site_mask(self.problem, sites) for sites in self._sites])

    def count_replies(self, slots: int) -> int:
        return math.comb(len(self.names), min(self.problem.r, len(self.names)))

    def choices(self, service: Service, strikes: np.ndarray) -> np.ndarray:
        return np.arange(len(strikes)) if self.changes_travel else super().choices(service, strikes)

    def left(
        self, service: Service, plan: np.ndarray, strikes: np.ndarray, replies: np.ndarray
    ) -> np.ndarray:
        if not self.changes_travel:
            return super().left(service, plan, strikes, replies)
        lost = strikes[replies].any(axis=1)
        if isinstance(service, Nearest):
            return self.detours.left(plan, lost, replies)
        after = (self.service_after(service, reply, plan) for reply in replies.tolist())
        return np.concatenate([each.values(plan, row[None]) for each, row in zip(after, lost, strict=True)])

    def routing_work(self, service: Service, plan: np.ndarray) -> float:
        if not self.changes_travel:
            return 0
        return self.detours.work(int(plan[0])) if isinstance(service, Nearest) else math.inf

    @functools.cached_property
    def detours(self) -> Detours:
        """For a nearest-site service, where hazards close roads."""
        problem: Any = self.problem
        return Detours(problem.service, problem._closures, self.names)

    def service_after(
        self, service: Service, strikes: Iterable[int], sites: np.ndarray | None = None
    ) -> Service:
        if not self.changes_travel:
            return service
        return self._routed(service, frozenset(strikes), None if sites is None else tuple(sites.tolist()))

    def _route(self, service: Service, strikes: frozenset[int], sites: tuple[int, ...] | None) -> Service:
        assert self.problem._closures is not None
        travel = self.problem._closures.travel([self.names[hazard] for hazard in strikes], sites)
        return type(service)(self.problem._with_travel(travel, self.problem._reaches)) if travel else service

    def severities(self, slots: int) -> dict[float, dict[str, Any]]:
        most = self.problem.r if self.changes_travel else self.problem.r + 2
        return {r: {"r": r} for r in range(1, min(most, len(self.names)) + 1)}

    def _checked(self, given: Any) -> np.ndarray:
        entries = _by_name("hazard_chances", given, self.names)
        if set(entries) != set(self.names):
            raise InputError(f"hazard_chances must have one chance for each of the {len(self.names)} hazards")
        chances = arrays.numbers("hazard_chances", [entries[name] for name in self.names])
        if chances.ndim != 1 or not (chances >= 0).all() or chances.sum() > 1 + _ROUNDING:
            raise InputError(
                "each hazard's chance is that it is the one that strikes, so they are zero or more and "
                f"add up to 1 at most; these add up to {chances.sum():g}"
            )
        return chances


class Storms(FixedStrikes):
    """A strike is centred on a customer or a site. They are numbered in that order."""

    name = "hazard_radius"
    terms = ("hazard_radius",)

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        if problem.site_xy is None or problem.customer_xy is None:
            raise InputError(
                f"{flag('hazard_radius')} is a straight-line distance, so the places need coordinates"
            )

    @functools.cached_property
    def centres(self) -> np.ndarray:
        assert self.problem.site_xy is not None and self.problem.customer_xy is not None
        return np.vstack([self.problem.customer_xy, self.problem.site_xy])

    def table(self) -> sparse.sparray:
        assert self.problem.site_xy is not None and self.problem.hazard_radius is not None
        within = cover_on_sphere if self.problem.lonlat else cover_within
        return within(self.problem.site_xy, self.centres, self.problem.hazard_radius).T


def _by_name(term: str, given: Any, names: list[str] | None = None) -> dict[str, Any]:
    """The items of a mapping, or of a list, which take these `names` or else numbers from 1."""
    if isinstance(given, str) or not isinstance(given, Iterable) or hasattr(given, "columns"):
        raise InputError(f"{term} must be a dict by name, or a list; read_problem takes files and frames")
    if isinstance(given, Mapping) or hasattr(given, "items"):
        entries = {str(name): value for name, value in given.items()}
    else:
        values = list(given)
        fits = names is not None and len(names) == len(values)
        entries = dict(
            zip(names if names and fits else map(str, range(1, len(values) + 1)), values, strict=True)
        )
    if not entries:
        raise InputError(f"{term} is empty")
    return entries
