"""What a plan means for each customer, before and after its worst case, in any game."""

import collections
import functools
from typing import NamedTuple

import numpy as np

from dadrl_jax.inputs.origin import names_for_readers
from dadrl_jax.problem.parts import Service
from dadrl_jax.problem.problem import Problem
from dadrl_jax.problem.solution import Solution
from dadrl_jax.solvers.scoring import as_shown
from dadrl_jax.wording.kinds import threat_words, value_words
from dadrl_jax.wording.values import Fate

WHEN = ("before", "after")
_WHOLE = 1 - 1e-9  # a share this large is all, but for rounding


class State(NamedTuple):
    service: Service
    sites: np.ndarray  # that stand


class Outcome:
    """Each dict has the keys of `WHEN`. All values are as users see them: a cost is positive."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem, self.solution = problem, solution
        self.service, follower = problem.service, problem.follower
        self.words, self.threat = value_words(problem), threat_words(problem)
        self.is_a_mean = follower.is_random  # `post` is, and no one case stands for it
        self.has_worst_case = problem.has_losses and not self.is_a_mean
        self.lost, self.built = follower.lost(solution), follower.built(solution)
        sites = np.array(solution.sites, int)
        self.states = {
            "before": State(self.service, sites),
            "after": State(
                follower.service_after(self.service, solution.strikes), sites[~np.isin(sites, self.lost)]
            ),
        }

    @classmethod
    def of(cls, problem: Problem, found: Solution) -> "Outcome":
        """From a solution as the solvers hold it."""
        return cls(problem, as_shown(problem, found))

    @property
    def is_rerouted(self) -> bool:
        """Whether the worst case closes roads."""
        return self.states["after"].service is not self.service

    @functools.cached_property
    def covers(self) -> dict[str, np.ndarray]:
        """int [customers]: the standing facilities within the radius."""
        return {
            when: service.problem.cover[sites].sum(axis=0) for when, (service, sites) in self.states.items()
        }

    @functools.cached_property
    def in_reach(self) -> dict[str, np.ndarray]:
        """bool [customers]: whether any standing facility can matter to the customer."""
        return {
            when: (
                self.covers[when]
                if service.pairs is service.problem.cover
                else service.pairs[sites].sum(axis=0)
            )
            > 0
            for when, (service, sites) in self.states.items()
        }

    @functools.cached_property
    def values(self) -> dict[str, np.ndarray | None]:
        """[customers]: their parts of `pre` and `post`; None where the value has no such parts."""
        before = self.service.by_customer(self.states["before"].sites)
        after = (
            self.problem.follower.by_customer(self.service, self.solution)
            if self.problem.has_losses
            else before
        )
        return {
            when: None if parts is None else np.abs(parts)
            for when, parts in zip(WHEN, (before, after), strict=True)
        }

    def served(self, when: str) -> np.ndarray:
        """[customers]: the weight that is served, or where a value is no weight, the weight in reach."""
        values = self.values[when]
        if values is None or self.words.scale != "share":
            return self.problem.weights * self.in_reach[when]
        return values

    def fates(self, when: str) -> np.ndarray:
        """`Fate` [customers]. Under random failures, "after" is with every site working."""
        when = when if self.has_worst_case else "before"
        served, weights = self.served(when), self.problem.weights
        partly = served < _WHOLE * weights
        before, now = self.values["before"], self.values[when]
        if self.service.sign < 0 and before is not None and now is not None:
            partly = now * _WHOLE > before
        gone = ~self.in_reach["before"] | ~self.in_reach[when]
        conditions = [gone & self.cut_off, gone, (served == 0) & (weights > 0), partly]
        return np.select(conditions, [Fate.DROPPED, Fate.OUT, Fate.REFUSED, Fate.PARTLY], Fate.SERVED)

    @property
    def cut_off(self) -> np.ndarray:
        """bool [customers]: those who were served, and whom the worst case leaves with no site in reach."""
        was_served = (self.served("before") > 0) | (self.problem.weights == 0)
        return was_served & self.in_reach["before"] & ~self.in_reach["after"]

    @property
    def backup(self) -> float:
        """The weight that two facilities or more cover."""
        return self.problem.weights[self.covers["before"] > 1].sum().item()

    @functools.cached_property
    def nearest(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Each customer's nearest standing site, and the trip to it, which is infinite if there is no way."""
        found: dict[str, tuple[np.ndarray, np.ndarray]] = {}
        for when, (service, sites) in self.states.items():
            assert service.problem._travel is not None
            if not len(sites):
                count = self.problem.num_customers
                found[when] = np.zeros(count, np.intp), np.full(count, np.inf)  # no site is at such a cost
            elif found and service is self.service and not self.lost:
                found[when] = found["before"]
            else:
                found[when] = service.problem._travel.nearest(sites)
        return found

    def trips(self, when: str) -> np.ndarray:
        """[customers]: to the site that serves each, or else to the nearest."""
        service, sites = self.states[when]
        assigned = service.trips(sites)
        return self.nearest[when][1] if assigned is None else assigned

    @functools.cached_property
    def site_names(self) -> dict[int, str]:
        """Of the sites in play. Where two have one name, each has its id too."""
        sites = np.unique([*self.solution.sites, *self.built, *self.problem.open]).astype(np.intp)
        labels, ids = names_for_readers(self.problem, "site", sites), self.problem.site_ids[sites]
        times = collections.Counter(labels)
        names = (
            label if times[label] == 1 else f"{label} ({own})" for label, own in zip(labels, ids, strict=True)
        )
        return dict(zip(sites.tolist(), names, strict=True))
