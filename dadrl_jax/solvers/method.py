"""What every method receives and returns."""

import abc
import dataclasses
import math
import time
from collections.abc import Callable, Sequence

from dadrl_jax.game.problem import Problem


@dataclasses.dataclass
class Run:
    """The seed and the limits of one call to `solve`."""

    seed: int = 0
    deadline: float = math.inf  # on `time.monotonic`
    interrupted: bool = False  # set by the first Ctrl-C
    report: Callable[[str], None] = lambda status: None  # a line of progress; cheap to call often

    def remaining(self) -> float:
        """Seconds left: infinite without a time limit, zero after Ctrl-C."""
        return 0.0 if self.interrupted else max(0.0, self.deadline - time.monotonic())

    def stopped(self) -> bool:
        """Whether to return the best plan so far."""
        return self.remaining() == 0


@dataclasses.dataclass(frozen=True)
class Plan:
    """A method's answer. `solve` scores it."""

    sites: Sequence[int]  # p distinct sites, with every kept one and no barred one
    optimal: bool = False
    bound: float | None = None


class Method(abc.ABC):
    """The options of a method, as a frozen dataclass that validates them."""

    @abc.abstractmethod
    def _plan(self, problem: Problem, run: Run) -> Plan:
        """A valid plan, even if `run` has already stopped."""
