"""Place facilities that cover the most demand before and after the worst loss of some of them.

The names in `__all__` are the public interface; every submodule is private. Each name is imported on
first use, so that `dadrl --help` does not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dadrl_jax.errors import InputError as InputError
    from dadrl_jax.game.problem import Problem as Problem
    from dadrl_jax.game.solution import Solution as Solution
    from dadrl_jax.solvers.api import audit as audit
    from dadrl_jax.solvers.api import solve as solve

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Problem": "game.problem",
    "Solution": "game.solution",
    "audit": "solvers.api",
    "solve": "solvers.api",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
