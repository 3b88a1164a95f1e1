"""What a game must say about a plan. To add a game, subclass `Follower` and name it in `scoring`."""

import abc
import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dadrl_jax.games.problem import Problem, site_mask

Stop = Callable[[], bool]


class Scenarios(NamedTuple):
    """Things that may happen to a plan, as the search sees them. A slot is a position in the plan.

    A scenario's value is the weight in reach of the slots that are neither lost nor full, plus the
    capacities of the full ones. `pre` is the least value of those with no loss, and `post` the least of all.
    """

    struck: np.ndarray  # bool [scenarios, slots]: lost, with the chance that `fragility` gives its site
    full: np.ndarray  # bool [scenarios, slots]

    @classmethod
    def of_attacks(cls, struck: np.ndarray) -> "Scenarios":
        return cls(struck, np.zeros_like(struck))


@dataclasses.dataclass(frozen=True, kw_only=True)
class Response:
    """A plan's values under the follower's best reply."""

    pre: float
    post: float
    lost: np.ndarray  # bool [slots]
    least_post: float | None = None  # if a limit left `post` unproven: the true one is at least this
    evidence: Scenarios | None = None  # that attain `pre` and `post`, and perhaps others that come close


class Follower(abc.ABC):
    """One game on one problem. Adding a site to a plan must never lower `pre` or `post`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abc.abstractmethod
    def respond(self, plan: np.ndarray, exposed: np.ndarray, stop: Stop) -> Response:
        """The exact values of the sites `plan`, of which only the `exposed` slots can be lost."""

    @abc.abstractmethod
    def all_scenarios(self, most: int) -> Scenarios | None:
        """Every scenario with a loss, unless they are over `most` or depend on the plan.

        Without them, the search keeps a pool that `respond` feeds. Its first `fortify` slots are never lost.
        """

    @abc.abstractmethod
    def lost_share(self, covers: np.ndarray) -> np.ndarray:
        """A share of a customer's weight that the follower can count on taking, by its number of covers.

        It is convex, and gives the bound of `solvers/covering/proof/relaxation.py`.
        """

    def fragility(self) -> np.ndarray:
        """[sites]: the chance that a site is lost when a scenario strikes it."""
        return 1.0 - site_mask(self.problem, self.problem.hardened)

    def depth(self) -> int:
        """A customer with more covers than this is covered in every scenario."""
        return self.problem.p


def never() -> bool:
    """A `Stop` for work that has no limit."""
    return False


def total(problem: Problem, weight: float) -> float:
    """A sum of weights and capacities as a Python number: an int where they are all whole."""
    return round(weight) if problem.is_whole else float(weight)
