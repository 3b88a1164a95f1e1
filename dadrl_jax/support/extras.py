"""Heavy libraries that are installed only on request."""

import importlib
from types import ModuleType

from dadrl_jax.support.errors import InputError

_EXTRAS = {"pyarrow": "parquet"}  # every other library is in "gis"


def optional(module: str, purpose: str) -> ModuleType:
    """The library `module`, or an error that says which extra `purpose` needs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        extra = _EXTRAS.get(library, "gis")
        command = f'pip install ".[{extra}]" in the checkout'
        raise InputError(f"{purpose} needs {library}: install the {extra} extra, with {command}") from None
