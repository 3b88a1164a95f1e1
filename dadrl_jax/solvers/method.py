"""What every method receives and returns."""

import abc
import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from typing import ClassVar

from dadrl_jax.games.fortification import PATIENCE
from dadrl_jax.games.problem import Problem
from dadrl_jax.model.solution import Solution
from dadrl_jax.support.errors import InputError
from dadrl_jax.support.progress import Status, text_of

_GRACE = 0.5  # seconds that the follower still gets to prove `post`, once a limit has stopped the method


@dataclasses.dataclass
class Interruption:
    """When the first Ctrl-C came. A run shares it with its parts."""

    time: float = math.inf


@dataclasses.dataclass(frozen=True)
class Run:
    """The seed and the limits of one question. Times are `perf_counter`'s, which is fine on Windows too."""

    seed: int = 0
    deadline: float = math.inf
    interruption: Interruption = dataclasses.field(default_factory=Interruption)
    report: Callable[[Status], None] = lambda status: None  # a line of progress; cheap to call often
    thorough: bool = False  # a proof is wanted however long it takes

    @property
    def patience(self) -> float:
        """How many of the follower's replies a choice of sites to fortify may take."""
        return math.inf if self.thorough else PATIENCE

    @property
    def interrupted(self) -> bool:
        return self.interruption.time < math.inf

    @property
    def timed(self) -> bool:
        return self.deadline < math.inf

    def remaining(self) -> float:
        """Seconds left: infinite without a time limit, zero after Ctrl-C."""
        return max(0.0, self._end() - time.perf_counter())

    def stopped(self) -> bool:
        """Whether to return the best plan so far."""
        return self.remaining() == 0

    def overdue(self) -> bool:
        """Whether to give up even on proving a plan's worst case."""
        return time.perf_counter() > self._end() + _GRACE

    def part(self, share: float) -> "Run":
        """A run that ends after `share` of the time left."""
        if not self.timed:
            return self
        return dataclasses.replace(self, deadline=self.deadline - (1 - share) * self.remaining())

    def about(self, subject: str) -> "Run":
        """A run whose lines of progress begin with `subject`."""
        return dataclasses.replace(
            self, report=lambda status: self.report(lambda: f"{subject}: {text_of(status)}")
        )

    def _end(self) -> float:
        return min(self.deadline, self.interruption.time)


@dataclasses.dataclass(frozen=True)
class Plan:
    """A method's answer. `solve` scores it, unless the method has done so through the same follower."""

    sites: Sequence[int]  # p distinct sites, with every kept one and no barred one
    optimal: bool = False
    bound: float | None = None
    scored: Solution | None = None


class Method(abc.ABC):
    """The options of a method, as a frozen dataclass that validates them."""

    _honours: ClassVar[frozenset[str] | None] = None  # an allow-list over `Rules.asks`; None is everything
    _seeks_the_best: ClassVar[bool] = False  # any better plan that is known may stand for its own

    @abc.abstractmethod
    def _plan(self, problem: Problem, run: Run) -> Plan:
        """A valid plan, even if `run` has already stopped."""

    def _check(self, problem: Problem) -> None:
        """Refuse what this method would otherwise ignore."""
        if self._honours is not None and (refused := problem._rules.asks - self._honours):
            name = getattr(self, "name", type(self).__name__.lower())
            raise InputError(f"the method {name} cannot honour {min(refused)}: use auto, search or exact")
