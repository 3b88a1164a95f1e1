"""Facilities fail independently. With cover and `pre_weight=0`, this is Daskin's expected covering model."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from dadrl_jax.problem.data import ProblemData
from dadrl_jax.problem.groups import covered_pairs
from dadrl_jax.problem.parts import Follower, Reply, Scenarios, Service, Stop, never
from dadrl_jax.problem.solution import Solution
from dadrl_jax.support.errors import InputError

if TYPE_CHECKING:
    from dadrl_jax.core.game import Game


_MOST_LISTED = 2**20  # outcomes
_MOST_WORK = 20_000_000  # microseconds for listing them, by the service's count
_STEP_WORK = 50_000  # between two looks at the clock
_ESTIMATE_DRAWS = 2048  # where they are too many: the error is then about a fiftieth of their spread


class Failure(Follower):
    name = "failure"
    terms = ("failure",)
    usual_r = 0
    is_random = True
    keeps_whole = False
    steady = True

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        if problem.r:
            raise InputError(f"failure takes the place of r, so r must be 0, not {problem.r}")

    @property
    def does_harm(self) -> bool:
        return True

    @property
    def may_take_all(self) -> bool:
        return True

    def fragility(self) -> np.ndarray:
        assert self.problem.failure is not None
        return super().fragility() * self.problem.failure

    def reply(self, service: Service, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Reply:
        """By listing every outcome, for each set of facilities that the service values apart."""
        chances = self.fragility()[plan] * exposed
        parts = _apart(service, plan) if service.additive else [np.arange(len(plan))]
        each = [_expectation(service, plan[part], chances[part], stop) for part in parts]
        post, low, high = np.sum(each, axis=0).tolist()
        pre = service.number(service.values_before(plan[None])[0])
        unproven = (low, high) if low < high else None
        return Reply(pre=pre, post=post, lost=np.zeros(len(plan), bool), post_range=unproven)

    def count_replies(self, slots: int) -> int:
        return 2**slots

    def most_left(self, added: np.ndarray) -> float:
        return super().most_left(added * (1 - self.fragility()))

    def for_agents(self) -> dict[str, Any]:
        return {"site_values": np.asarray(self.problem.failure, np.float32)}

    def on_device(self, game: "Game") -> Any:
        from dadrl_jax.problem.threats.on_device import RandomFailures

        return RandomFailures(game, self.fragility().astype(np.float32))

    def by_customer(self, service: Service, solution: Solution) -> np.ndarray | None:
        plan = np.array(solution.sites, np.intp)
        return service.by_customer(plan, self.fragility()[plan])

    def severities(self, slots: int) -> dict[float, dict[str, Any]]:
        assert self.problem.failure is not None
        return {times: {"failure": np.minimum(times * self.problem.failure, 1)} for times in (0.5, 1, 1.5, 2)}

    def chance_of_cover(self, plan: np.ndarray) -> np.ndarray:
        """[customers]: the chance that at least one facility in reach works."""
        pairs = covered_pairs(self.problem.cover, plan)
        all_fail = np.ones(self.problem.num_customers)
        np.multiply.at(all_fail, pairs.customer, self.fragility()[plan][pairs.slot])
        return 1 - all_fail

    def scenarios(self, most: int) -> Scenarios:
        """One, in which each facility is lost with its chance."""
        return Scenarios.of_attacks(np.ones((1, self.problem.p), bool))

    def lost_share(self, covers: np.ndarray) -> np.ndarray:
        """With the least chance of any site that can fail."""
        exposed = super().fragility() > 0
        return self.fragility()[exposed].min(initial=1.0) ** covers


def simulated(
    service: Service, plan: np.ndarray, chances: np.ndarray, draws: int, seed: int, stop: Stop = never
) -> np.ndarray:
    """The plan's value in independent `draws` of which facilities fail; after `stop()`, in those so far."""
    lost = np.random.default_rng(seed).random((draws, len(plan))) < chances
    steps, values = math.ceil(draws * service.work(len(plan)) / _STEP_WORK), []
    for part in np.array_split(lost, min(steps, draws)):
        values.append(service.values(plan, part))
        if stop():
            break
    return np.concatenate(values)


def _apart(service: Service, plan: np.ndarray) -> list[np.ndarray]:
    """The slots, in sets that share no customer."""
    rows = service.pairs[plan]
    count, labels = connected_components(rows @ rows.T, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _expectation(service: Service, plan: np.ndarray, chances: np.ndarray, stop: Stop) -> np.ndarray:
    """The expected value, and the two ends of a range that surely holds it."""
    unsure = np.flatnonzero((chances > 0) & (chances < 1))
    count, work = 2 ** len(unsure), service.work(len(plan))
    if count > min(_MOST_LISTED, _MOST_WORK / work):
        return _estimate(service, plan, chances, stop)
    total, chunk = 0.0, max(int(_STEP_WORK / work), 1)
    for start in range(0, count, chunk):
        if start and stop():
            return _estimate(service, plan, chances, stop)
        outcomes = np.arange(start, min(start + chunk, count))
        lost = np.tile(chances == 1, (len(outcomes), 1))
        lost[:, unsure] = outcomes[:, None] >> np.arange(len(unsure)) & 1
        total += np.where(lost, chances, 1 - chances).prod(axis=1) @ service.values(plan, lost)
    return np.full(3, total)


def _estimate(service: Service, plan: np.ndarray, chances: np.ndarray, stop: Stop) -> np.ndarray:
    mean = simulated(service, plan, chances, _ESTIMATE_DRAWS, 0, stop).mean()
    if not service.monotone:
        return np.array([mean, -math.inf, math.inf])
    return np.append(mean, service.values(plan, np.stack([chances > 0, chances == 1])))
