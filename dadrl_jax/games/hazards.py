"""Losses that strike an area: named hazards, such as flood zones, or a storm of some size anywhere."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from dadrl_jax.games.strikes import FixedStrikes
from dadrl_jax.model import arrays
from dadrl_jax.model.coverage import cover_on_sphere, cover_within
from dadrl_jax.model.parts import Named, Played, Service
from dadrl_jax.model.setting import Setting, site_indices, site_mask
from dadrl_jax.model.solution import Solution
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.phrases import listed, quoted

_MOST_ROUTED = 2000  # combinations of hazards that close roads; each is routed afresh
_ROUNDING = 1e-9  # of a sum of chances


class Hazards(FixedStrikes):
    """Where a hazard closes roads too, the service is worked out again on those that stay open."""

    name = "hazards"
    terms = ("hazards", "hazard_chances")
    event, counts = "the hazard", "Hazards that strike"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if setting.hazards is None:
            raise InputError("hazard_chances are those of hazards, and none are given")
        entries = _by_name("hazards", setting.hazards)
        self.names = list(entries)
        self._sites = [
            site_indices(f"the hazard {quoted(name)}", entries[name], setting.num_sites) for name in entries
        ]
        self.chances = None if setting.hazard_chances is None else self._checked(setting.hazard_chances)
        self._services: dict[frozenset[str], Service] = {}
        self.changes_travel = setting._closures is not None
        if self.changes_travel and self.count_replies(0) > _MOST_ROUTED:
            raise InputError(
                f"{setting.r} of {len(self.names):,} hazards can strike in {self.count_replies(0):,} ways, "
                f"each with other roads closed, and the limit is {_MOST_ROUTED:,}: "
                "give polygons one name in a column hazard to join them"
            )

    def title(self, r: int | None) -> str:
        r = self.setting.r if r is None else r
        return "After the worst hazard" if r <= 1 else f"After the worst {r} hazards"

    def table(self) -> np.ndarray:
        return np.array([site_mask(self.setting, sites) for sites in self._sites])

    def count_replies(self, slots: int) -> int:
        return math.comb(len(self.names), min(self.setting.r, len(self.names)))

    def choices(self, service: Service, strikes: np.ndarray) -> np.ndarray:
        return np.arange(len(strikes)) if self.changes_travel else super().choices(service, strikes)

    def left(
        self, service: Service, plan: np.ndarray, strikes: np.ndarray, replies: np.ndarray
    ) -> np.ndarray:
        if not self.changes_travel:
            return super().left(service, plan, strikes, replies)
        lost = strikes[replies].any(axis=1, keepdims=True)
        pairs = zip(replies.tolist(), lost, strict=True)
        return np.concatenate([self.service_after(service, reply).values(plan, row) for reply, row in pairs])

    def service_after(self, service: Service, strikes: Iterable[int]) -> Service:
        names, closures = frozenset(self.names[hazard] for hazard in strikes), self.setting._closures
        if names not in self._services:
            travel = closures and closures.travel(names)
            after = travel and self.setting._with_travel(travel, self.setting._reaches)
            self._services[names] = type(service)(after) if after else service
        return self._services[names]

    def worst_case(self, solution: Solution, named: Named) -> str:
        names = [quoted(self.names[hazard]) for hazard in solution.strikes]
        subject = "hazard is {}, which takes" if len(names) == 1 else "hazards are {}, which take"
        taken = named(solution.attack) or ("only roads" if self.changes_travel else "no site")
        return f"The worst {subject.format(listed(names))} {taken}; then"

    def severities(self, slots: int) -> dict[float, dict[str, Any]]:
        most = self.setting.r if self.changes_travel else self.setting.r + 2
        return {r: {"r": r} for r in range(1, min(most, len(self.names)) + 1)}

    def meaning(self) -> str:
        roads = ", and closes its roads but for the bridges" * self.changes_travel
        strikes = (
            f"Any {self.setting.r} of the {len(self.names):,} hazards may strike, and the worst case counts."
        )
        return f"{strikes} A hazard takes all its sites{roads}."

    def cases(self, solution: Solution) -> dict[str, Solution]:
        plan, strikes = self._strikes_on(solution)
        return {
            name: dataclasses.replace(solution, attack=plan[strikes[hazard]].tolist(), strikes=[hazard])
            for hazard, name in enumerate(self.names)
        }

    def areas(self, solution: Solution) -> tuple[list[str], np.ndarray]:
        return [self.names[hazard] for hazard in solution.strikes], np.zeros((0, 2))

    def _strikes_on(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        plan = np.array(solution.sites, np.intp)
        return plan, self.strikes(plan, ~np.isin(plan, [*self.setting.hardened, *solution.fortified]))

    def figures(self, played: Played) -> dict[str, Any]:
        """The worst hazards by name, and what each one would cost if it struck alone."""
        solution, service = played.solution, played.states["before"].service
        plan, strikes = self._strikes_on(solution)
        left = service.sign * self.left(service, plan, strikes, np.arange(len(strikes))[:, None])
        each: list[dict[str, Any]] = [
            {"name": name, "sites": plan[lost].tolist(), "post": service.number(value)}
            for name, lost, value in zip(self.names, strikes, left, strict=True)
        ]
        found: dict[str, Any] = {"worst_hazards": [self.names[hazard] for hazard in solution.strikes]}
        if self.chances is not None:
            each = [row | {"chance": chance} for row, chance in zip(each, self.chances.tolist(), strict=True)]
            found["expected"] = float(solution.pre + self.chances @ (left - solution.pre))
        return found | {"hazards": sorted(each, key=lambda row: service.sign * row["post"])}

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
    event, counts = "the strike", "Strikes"

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        if setting.site_xy is None or setting.customer_xy is None:
            raise InputError("--hazard-radius is a straight-line distance, so the places need coordinates")

    @functools.cached_property
    def centres(self) -> np.ndarray:
        assert self.setting.site_xy is not None and self.setting.customer_xy is not None
        return np.vstack([self.setting.customer_xy, self.setting.site_xy])

    def table(self) -> sparse.sparray:
        assert self.setting.site_xy is not None and self.setting.hazard_radius is not None
        within = cover_on_sphere if self.setting.lonlat else cover_within
        return within(self.setting.site_xy, self.centres, self.setting.hazard_radius).T

    def worst_case(self, solution: Solution, named: Named) -> str:
        subject = "strike takes" if self.setting.r == 1 else f"{self.setting.r} strikes take"
        return f"The worst {subject} {named(solution.attack) or 'no site'}; then"

    def meaning(self) -> str:
        unit = "m" if self.setting.lonlat else "in the coordinates' unit"
        size = f"{self.setting.hazard_radius:,.6g} {unit}"
        strikes = f"Up to {self.setting.r} of the places may be struck, and the worst case counts."
        return f"{strikes} A strike takes every site within {size}."

    def areas(self, solution: Solution) -> tuple[list[str], np.ndarray]:
        return [], self.centres[solution.strikes]

    def figures(self, played: Played) -> dict[str, Any]:
        return {"strike_centres": self.centres[played.solution.strikes].tolist()}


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
