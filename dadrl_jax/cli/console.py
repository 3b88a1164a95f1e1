"""Results on standard output; notes and warnings on standard error."""

import argparse
import contextlib
import json
import sys
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from dadrl_jax.inputs.notices import InputWarning
from dadrl_jax.support.phrases import one_line


def note(text: str) -> None:
    """One line beside the result."""
    print(one_line(text), file=sys.stderr)


def show(args: argparse.Namespace, result: dict[str, Any], summary: Iterable[str]) -> None:
    """The result as `--json` asks, or its summary after a blank line."""
    print(json.dumps(result, indent=2) if args.json else "\n".join(map(one_line, ["", *summary])))


@contextlib.contextmanager
def held_warnings() -> Iterator[None]:
    """Print the block's input warnings after it, each once. If it fails, its error stands alone."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    for message in dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, InputWarning)):
        note(f"warning: {message}")
