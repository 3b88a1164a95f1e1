"""The methods' names. Each method is imported when it is asked for, so listing them loads no library."""

import importlib
from typing import TYPE_CHECKING, Any

from dadrl_jax.support.errors import one_of

if TYPE_CHECKING:
    from dadrl_jax.solvers.method import Method

BASELINES = ("sequential", "gm", "ge", "gi", "stingy", "as", "ga", "sa", "ts", "vns")

# Name: module, options class, options.
_METHODS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "auto": ("auto", "Auto", {}),
    "policy-greedy": ("policy", "Policy", {"samples": 0}),
    "policy-128": ("policy", "Policy", {"samples": 128, "rank": "learned"}),
    "policy-1280": ("policy", "Policy", {"samples": 1280, "rank": "learned"}),
    "policy-exact": ("policy", "Policy", {"samples": 1280, "rank": "exact"}),
    "policy-revise": ("policy", "Policy", {"samples": 1280, "rank": "exact", "revise": True}),
    "search": ("search", "Search", {}),
    "exact": ("exact", "Exact", {}),
    "mip": ("mip", "Mip", {}),
    **{name: ("baselines", "Baseline", {"name": name}) for name in BASELINES},
}
METHODS = tuple(_METHODS)


def method_named(name: str) -> "Method":
    """The options that `name` stands for."""
    one_of("method", name, METHODS)
    module, options_class, options = _METHODS[name]
    return getattr(importlib.import_module(f"dadrl_jax.solvers.{module}"), options_class)(**options)
