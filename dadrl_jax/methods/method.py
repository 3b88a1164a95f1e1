"""What a method is, and their names. Each is imported when it is asked for, so this loads no library."""

import abc
import importlib
from typing import TYPE_CHECKING, Any, ClassVar

from dadrl_jax.support.errors import InputError, one_of

if TYPE_CHECKING:
    from dadrl_jax.problem.problem import Problem
    from dadrl_jax.solvers.run import Plan, Run

BASELINES = ("sequential", "gm", "ge", "gi", "stingy", "as", "ga", "sa", "ts", "vns")

# Name: module, options class, options.
_METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "auto": ("search", "Auto", {}),
    "policy-greedy": ("policy", "Policy", {"samples": 0}),
    "policy-128": ("policy", "Policy", {"samples": 128, "rank": "learned"}),
    "policy-1280": ("policy", "Policy", {"samples": 1280, "rank": "learned"}),
    "policy-exact": ("policy", "Policy", {"samples": 1280, "rank": "exact"}),
    "policy-revise": ("policy", "Policy", {"samples": 1280, "rank": "exact", "revise": True}),
    "search": ("search", "Search", {}),
    "exact": ("search", "Exact", {}),
    "greedy": ("baselines.greedy", "Greedy", {}),
    "mip": ("mip", "Mip", {}),
    **{name: ("baselines.baseline", "Baseline", {"name": name}) for name in BASELINES},
}
METHODS = tuple(_METHODS)


def method_named(name: str) -> "Method":
    """The options that `name` stands for."""
    one_of("method", name, METHODS)
    module, options_class, options = _METHODS[name]
    return getattr(importlib.import_module(f"dadrl_jax.methods.{module}"), options_class)(**options)


class Method(abc.ABC):
    """The options of a method, as a frozen dataclass that validates them."""

    _honours: ClassVar[frozenset[str] | None] = None  # an allow-list over `Problem.asks`; None is everything
    _seeks_the_best: ClassVar[bool] = False  # any better plan that is known may stand for its own

    @abc.abstractmethod
    def _plan(self, problem: "Problem", run: "Run") -> "Plan":
        """A valid plan, even if `run` has already stopped."""

    def _check(self, problem: "Problem") -> None:
        """Refuse what this method would otherwise ignore."""
        if self._honours is not None and (refused := problem.asks - self._honours):
            name = getattr(self, "name", type(self).__name__.lower())
            raise InputError(f"the method {name} cannot honour {min(refused)}: use auto, search or exact")
