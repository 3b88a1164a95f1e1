"""Results on standard output; notes and warnings on standard error."""

import argparse
import contextlib
import json
import sys
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dadrl_jax.inputs.notices import InputWarning
from dadrl_jax.support.phrases import one_line

if TYPE_CHECKING:
    from dadrl_jax.outputs.answer import Answer


def note(text: str) -> None:
    """One line beside the result."""
    print(one_line(text), file=sys.stderr)


def show(args: argparse.Namespace, answer: "Answer") -> None:
    """The result as `--json` asks, or its summary after a blank line."""
    from dadrl_jax.outputs.summary import summary

    print(json.dumps(answer.result, indent=2) if args.json else f"\n{summary(answer)}")


@contextlib.contextmanager
def held_warnings() -> Iterator[None]:
    """Print the block's input warnings after it, each once. If it fails, its error stands alone."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield
    for message in dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, InputWarning)):
        note(f"warning: {message}")
