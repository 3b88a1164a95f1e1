"""The error that users can act on, and the checks that raise it."""

import importlib
import math
import numbers
from types import ModuleType

_EXTRAS = {"pyarrow": "parquet"}  # every other library is in "gis"


class InputError(ValueError):
    """Bad input. The message names the cause, and the commands print it without a traceback.

    Examples:
        >>> try:
        ...     dadrl_jax.Problem.from_points([[0, 0], [1, 0]], p=3, r=1, radius=1)
        ... except dadrl_jax.InputError as error:
        ...     print("p=3" in str(error))
        True
    """


def whole(name: str, value: object, least: int) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    return int(math.floor(value))


def non_negative(name: str, value: object) -> float:
    """`value` as a finite float of at least zero."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{name} must be a finite number, zero or more, not {value!r}")
    return float(value)


def one_of(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse a `value` that is not among `choices`."""
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def optional(module: str, purpose: str) -> ModuleType:
    """The library `module`, or an error that says which extra `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        extra = _EXTRAS.get(library, "gis")
        command = f'pip install ".[{extra}]" in the checkout'
        raise InputError(f"{purpose} needs {library}: install the {extra} extra, with {command}") from None
